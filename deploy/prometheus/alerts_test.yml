# promtool test rules alerts_test.yml
# Each check lists every alert that is firing, so it also shows that no other is.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: an ordinary day, with a standby, one failed cycle and one wrong token
    interval: 1m
    input_series:
      - {series: 'up{job="gasservice",instance="a"}', values: 1x60}
      - {series: 'up{job="gasservice",instance="b"}', values: 1x60}
      - {series: 'up{job="node",instance="a"}', values: 0x60}
      - {series: 'gasservice_serving{job="gasservice",instance="a"}', values: 1x60}
      - {series: 'gasservice_serving{job="gasservice",instance="b"}', values: 0x60}
      - {series: 'gasservice_store_writable{job="gasservice",instance="a"}', values: 1x60}
      - {series: 'gasservice_plan_verified{job="gasservice"}', values: 1x60}
      - {series: 'gasservice_plan_expired{job="gasservice"}', values: 0x60}
      - {series: 'gasservice_plan_age_seconds{job="gasservice"}', values: 0+60x29 0+60x30}
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="limit_broken"}', values: 0x60}
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="firm_cut"}', values: 0x60}
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="commitment_withdrawn"}', values: 0x60}
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="state_uncertain"}', values: 0x60}
      - {series: 'gasservice_plan_curtailed_kilograms{job="gasservice",point="delivery:18"}', values: 0x60}
      - {series: 'gasservice_forecast_age_seconds{job="gasservice",series="delivery:18"}', values: 0+60x60}
      - {series: 'gasservice_forecast_age_seconds{job="gasservice",series="receipt:13"}', values: 900000+60x60}
      - {series: 'gasservice_failed_cycles_total{job="gasservice",reason="crash"}', values: 0x20 1x39}
      - {series: 'gasservice_rpc_requests_total{job="gasservice",method="GetPlan",code="OK"}', values: 0+9x60}
      - {series: 'gasservice_rpc_requests_total{job="gasservice",method="GetPlan",code="UNAUTHENTICATED"}', values: 1x9 2x50}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}

  - name: each alarm of a plan raises its own alert at once
    interval: 1m
    input_series:
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="limit_broken"}', values: 0 1 0 0 0}
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="firm_cut"}', values: 0 0 2 0 0}
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="commitment_withdrawn"}', values: 0 0 0 1 0}
      - {series: 'gasservice_plan_alarms{job="gasservice",kind="state_uncertain"}', values: 0 0 0 0 1}
    promql_expr_test:
      - expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="GasLimitBroken"}', value: 1}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="GasFirmLoadCut"}', value: 1}]}
      - {expr: *firing, eval_time: 3m, exp_samples: [{labels: '{alertname="GasCommitmentWithdrawn"}', value: 1}]}
      - {expr: *firing, eval_time: 4m, exp_samples: [{labels: '{alertname="GasStateUncertain"}', value: 1}]}

  - name: an unverified plan is counted across a takeover
    interval: 1m
    input_series:
      - {series: 'gasservice_plan_verified{job="gasservice",instance="a"}', values: 0x2 stale}
      - {series: 'gasservice_plan_verified{job="gasservice",instance="b"}', values: _x3 0x3 1}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="GasPlanNotVerified"}', value: 1}]}
      - {expr: *firing, eval_time: 7m, exp_samples: []}

  - name: a provisional plan needs nobody unless it stays
    interval: 1m
    input_series:
      - {series: 'gasservice_plan_provisional{job="gasservice"}', values: 1x2 0 1x10 0}
    promql_expr_test:
      - {expr: *firing, eval_time: 13m, exp_samples: []}
      - {expr: *firing, eval_time: 14m, exp_samples: [{labels: '{alertname="GasPlanProvisional"}', value: 1}]}
      - {expr: *firing, eval_time: 15m, exp_samples: []}

  - name: a plan grows old, and expires
    interval: 1m
    input_series:
      - {series: 'gasservice_plan_age_seconds{job="gasservice"}', values: 3540+60x4}
      - {series: 'gasservice_plan_expired{job="gasservice"}', values: 0x3 1}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="GasPlanStale"}', value: 1}]}
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="GasPlanStale"}', value: 1}
          - {labels: '{alertname="GasPlanExpired"}', value: 1}

  - name: no forecast changes for more than a gas day
    interval: 1m
    input_series:
      - {series: 'gasservice_forecast_age_seconds{job="gasservice",series="delivery:18"}', values: 89940+60x2 0}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="GasForecastsStale"}', value: 1}]}
      - {expr: *firing, eval_time: 3m, exp_samples: []}

  - name: a cut lasts
    interval: 1m
    input_series:
      - {series: 'gasservice_plan_curtailed_kilograms{job="gasservice",point="delivery:18"}', values: 5000x6}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="GasCurtailed"}', value: 1}]}

  - name: the only instance dies
    interval: 1m
    input_series:
      - {series: 'up{job="gasservice",instance="a"}', values: 1 0x9}
      - {series: 'gasservice_serving{job="gasservice",instance="a"}', values: 1 stale}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="GasServiceDown"}', value: 1}]}
      - {expr: *firing, eval_time: 9m, exp_samples: [{labels: '{alertname="GasServiceDown"}', value: 1}]}

  - name: only a standby is left, and it cannot take over
    interval: 1m
    input_series:
      - {series: 'up{job="gasservice",instance="b"}', values: 1x3}
      - {series: 'gasservice_serving{job="gasservice",instance="b"}', values: 0x3}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="GasServiceDown"}', value: 1}]}

  - name: the writer dies, and the standby takes over
    interval: 1m
    input_series:
      - {series: 'up{job="gasservice",instance="a"}', values: 1 0x9}
      - {series: 'up{job="gasservice",instance="b"}', values: 1x10}
      - {series: 'gasservice_serving{job="gasservice",instance="a"}', values: 1 stale}
      - {series: 'gasservice_serving{job="gasservice",instance="b"}', values: 0 1x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: []}
      - {expr: *firing, eval_time: 6m, exp_samples: [{labels: '{alertname="GasInstanceDown"}', value: 1}]}

  - name: a writer is cut off from the store, and is replaced
    interval: 1m
    input_series:
      - {series: 'gasservice_serving{job="gasservice",instance="a"}', values: 1x5}
      - {series: 'gasservice_serving{job="gasservice",instance="b"}', values: 0 0 0 1x2}
      - {series: 'gasservice_store_writable{job="gasservice",instance="a"}', values: 1 0x4}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="GasStoreUnwritable"}', value: 1}]}
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="GasStoreUnwritable"}', value: 1}
          - {labels: '{alertname="GasSeveralWriters"}', value: 1}

  - name: two cycles fail, for different reasons
    interval: 1m
    input_series:
      - {series: 'gasservice_failed_cycles_total{job="gasservice",reason="crash"}', values: 0x29 1x99}
      - {series: 'gasservice_failed_cycles_total{job="gasservice",reason="deadline"}', values: 0x44 1x84}
    promql_expr_test:
      - {expr: *firing, eval_time: 44m, exp_samples: []}
      - {expr: *firing, eval_time: 45m, exp_samples: [{labels: '{alertname="GasCyclesFailing"}', value: 1}]}
      - {expr: *firing, eval_time: 95m, exp_samples: []}

  - name: the first internal error counts, and so does a later one
    interval: 1m
    input_series:
      - {series: 'gasservice_rpc_requests_total{job="gasservice",method="GetPlan",code="INTERNAL"}', values: _x5 1x29 2x9}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="GasInternalErrors"}', value: 1}]}
      - {expr: *firing, eval_time: 25m, exp_samples: []}
      - {expr: *firing, eval_time: 36m, exp_samples: [{labels: '{alertname="GasInternalErrors"}', value: 1}]}

  - name: a client keeps sending a wrong token
    interval: 1m
    input_series:
      - {series: 'gasservice_rpc_requests_total{job="gasservice",method="GetPlan",code="UNAUTHENTICATED"}', values: 0+1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: []}
      - {expr: *firing, eval_time: 16m, exp_samples: [{labels: '{alertname="GasClientsRefused"}', value: 1}]}

  - name: a stream keeps passing its limit
    interval: 1m
    input_series:
      - {series: 'gasservice_stream_refusals_total{job="gasservice",code="RESOURCE_EXHAUSTED"}', values: 0+1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 16m, exp_samples: [{labels: '{alertname="GasClientsRefused"}', value: 1}]}

  - name: a plant overruns, a sensor fails briefly and then for good, and at last the telemetry stops
    interval: 5m
    input_series:
      - {series: 'gasservice_overrun_kilograms_per_second{job="gasservice",delivery="18"}', values: 0 3x3 0x60}
      - {series: 'gasservice_sensor_set_aside{job="gasservice",sensor="pressure:junction:8"}', values: 1x12 0 1x20 0x30}
      - {series: 'gasservice_estimate_age_seconds{job="gasservice"}', values: 0x39 0+300x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: []}
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="GasOverrun"}', value: 1}]}
      - {expr: *firing, eval_time: 155m, exp_samples: []}
      - {expr: *firing, eval_time: 165m, exp_samples: [{labels: '{alertname="GasSensorSetAside"}', value: 1}]}
      - {expr: *firing, eval_time: 275m, exp_samples: []}
      - {expr: *firing, eval_time: 280m, exp_samples: [{labels: '{alertname="GasEstimateStale"}', value: 1}]}

  - name: a station trips, and follows its plan again
    interval: 1m
    input_series:
      - {series: 'gasservice_not_following{job="gasservice",component="compressor:2"}', values: 0 1 1 0}
    promql_expr_test:
      - {expr: *firing, eval_time: 0m, exp_samples: []}
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="GasNotFollowingPlan"}', value: 1}]}
      - {expr: *firing, eval_time: 3m, exp_samples: []}

  - name: a frozen writer blocks its standby, and later a reload fails
    interval: 1m
    input_series:
      - {series: 'gasservice_takeover_blocked{job="gasservice",instance="b"}', values: 0 1 0 0}
      - {series: 'gasservice_reload_failed{job="gasservice",instance="b"}', values: 0 0 1 0}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="GasTakeoverBlocked"}', value: 1}]}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="GasReloadFailed"}', value: 1}]}
      - {expr: *firing, eval_time: 3m, exp_samples: []}

  - name: a certificate that had 21 days and 10 minutes left
    interval: 1m
    input_series:
      - {series: 'gasservice_certificate_expiry_timestamp_seconds{job="gasservice",file="certificate"}', values: 1815000x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - {expr: *firing, eval_time: 11m, exp_samples: [{labels: '{alertname="GasCertificateExpiring"}', value: 1}]}
