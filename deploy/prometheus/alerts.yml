# docs/operations.md says what to do about each alert. Alerts on the plan are by job, so a takeover does not reset them.
groups:
  - name: gasservice-pipeline
    rules:
      - alert: GasLimitBroken
        expr: max by (job) (gasservice_plan_alarms{kind="limit_broken"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: the plan in force breaks a pressure, flow or compressor limit."

      - alert: GasFirmLoadCut
        expr: max by (job) (gasservice_plan_alarms{kind="firm_cut"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: a firm delivery or a receipt is cut."

      - alert: GasCommitmentWithdrawn
        expr: max by (job) (gasservice_plan_alarms{kind="commitment_withdrawn"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: gas that was committed has been withdrawn."

      - alert: GasStateUncertain
        expr: max by (job) (gasservice_plan_alarms{kind="state_uncertain"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: the kept state may be far from the real one."

      - alert: GasPlanNotVerified
        expr: max by (job) (gasservice_plan_verified) == 0
        for: 5m  # a new store has no plan until its first cycle ends
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: no verified plan is in force."

      - alert: GasPlanProvisional
        expr: max by (job) (gasservice_plan_provisional) == 1
        for: 10m  # the optimiser's plan replaces one within the default solver_deadline
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: the plan in force is provisional, and may cut more gas than it must."

      - alert: GasPlanExpired
        expr: min by (job) (gasservice_plan_expired) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: the plan in force is past its end, and its last day repeats."

      - alert: GasPlanStale
        # Four cycles of the default schedule. Keep this above the longest gap in yours.
        expr: min by (job) (gasservice_plan_age_seconds) > 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: the plan in force is {{ $value | humanizeDuration }} old."

      - alert: GasForecastsStale
        # The longest gas day has 25 hours.
        expr: min by (job) (gasservice_forecast_age_seconds) > 25 * 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: no forecast has changed for {{ $value | humanizeDuration }}."

      - alert: GasCurtailed
        expr: max by (job, point) (gasservice_plan_curtailed_kilograms) > 0
        for: 5m  # a negotiation's first rounds may be cut, and then be moved elsewhere
        labels: {severity: info}
        annotations:
          summary: '{{ $labels.job }}: {{ $labels.point }} is cut by {{ $value | printf "%.0f" }} kg over the horizon.'

  - name: gasservice-measurements
    rules:
      - alert: GasNotFollowingPlan
        expr: gasservice_not_following == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.component }} does not follow its plan."

      - alert: GasOverrun
        expr: gasservice_overrun_kilograms_per_second > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.job }}: delivery {{ $labels.delivery }} takes {{ $value | printf "%.1f" }} kg/s more than it was granted.'

      - alert: GasSensorSetAside
        expr: gasservice_sensor_set_aside == 1
        for: 90m  # one bad reading sets a sensor aside for an hour
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: the state is estimated without {{ $labels.sensor }}."

      - alert: GasEstimateStale
        expr: gasservice_estimate_age_seconds > 4500
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: no measurement has been used for {{ $value | humanizeDuration }}."

  - name: gasservice-service
    rules:
      - alert: GasServiceDown
        expr: count by (job) (up{job=~"gasservice.*"}) unless on (job) gasservice_serving == 1
        for: 1m  # a restart or a takeover is over by then
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: no instance is serving."

      - alert: GasInstanceDown
        expr: up{job=~"gasservice.*"} == 0 and on (job) gasservice_serving == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} does not answer, so it cannot take over."

      - alert: GasTakeoverBlocked
        expr: gasservice_takeover_blocked == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: the writer is silent and has the store locked, so {{ $labels.instance }} cannot take over."
          description: "Unless its log says that it is upgrading the store, kill the other instance with kill -9. Nothing acknowledged is lost."

      - alert: GasSeveralWriters
        expr: sum by (job) (gasservice_serving) > 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: {{ $value }} instances are serving plans."

      - alert: GasStoreUnwritable
        expr: gasservice_store_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} cannot write to its store, and refuses every change."

      - alert: GasCertificateExpiring
        expr: gasservice_certificate_expiry_timestamp_seconds - time() < 21 * 86400
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: the file tls.{{ $labels.file }} of {{ $labels.instance }} has under 21 days left."

      - alert: GasReloadFailed
        expr: gasservice_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} could not reload its settings, and keeps its old tokens and certificates."

      - alert: GasCyclesFailing
        # One failure costs one cycle, and needs nobody.
        expr: sum by (job) (increase(gasservice_failed_cycles_total[1h])) > 1.5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: several cycles in the last hour published no plan."

      - alert: GasInternalErrors
        # A code's series appears with its first call, which increase() alone would miss.
        expr: |
          sum by (job) (
            (gasservice_rpc_requests_total{code="INTERNAL"} unless gasservice_rpc_requests_total offset 15m)
            or increase(gasservice_rpc_requests_total{code="INTERNAL"}[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: a call failed for a reason that the service did not foresee."

      - alert: GasClientsRefused
        expr: |
          sum by (job, code) (
            rate(gasservice_rpc_requests_total{code=~"UNAUTHENTICATED|PERMISSION_DENIED|RESOURCE_EXHAUSTED|INVALID_ARGUMENT"}[5m])
            or rate(gasservice_stream_refusals_total[5m])
          ) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }}: requests keep being refused with {{ $labels.code }}."
