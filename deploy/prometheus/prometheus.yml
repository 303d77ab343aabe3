global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # One job for each pipeline network, with its writer and its standbys as the targets.
  # The alerts look for jobs whose names start with "gasservice".
  - job_name: gasservice
    scheme: https
    authorization:
      credentials_file: prometheus.token
    tls_config:
      ca_file: ca.pem
      cert_file: client.pem
      key_file: client.key
    static_configs:
      - targets: ["gasservice:9464"]
