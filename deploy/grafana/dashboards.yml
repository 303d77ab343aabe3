apiVersion: 1
providers:
  - name: gasservice
    type: file
    options:
      path: /etc/grafana/dashboards
