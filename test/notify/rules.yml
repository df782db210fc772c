# promtool test rules test/notify/rules.yml
rule_files: [../../configs/prometheus-rules.yml]
tests:
  - name: a pipeline with a standby, handled alarms and no new rows is quiet
    interval: 1m
    input_series:
      - {series: 'eigenfleet_aggregator_leading{job="j", instance="a"}', values: 1x30}
      - {series: 'eigenfleet_aggregator_leading{job="j", instance="b"}', values: 0x30}
      - {series: 'eigenfleet_aggregator_open_alarms{job="j", reason="stuck", state="acknowledged"}', values: 2x30}
      - {series: 'eigenfleet_aggregator_open_alarms{job="j", reason="silent", state="silenced"}', values: 1x30}
      - {series: 'eigenfleet_aggregator_model_age_seconds{job="j"}', values: 0+60x30}
      - {series: 'eigenfleet_aggregator_reports_total{job="j"}', values: 7x30}
      - {series: 'eigenfleet_aggregator_receiver_failing{job="j", receiver="webhook"}', values: 0x26 1 1 0 0}
      - {series: 'eigenfleet_aggregator_notifications_dropped_total{job="j", receiver="webhook"}', values: 3x30}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[30m])', eval_time: 30m, exp_samples: []}

  - name: each trouble fires its rule
    interval: 1m
    input_series:
      - {series: 'eigenfleet_aggregator_leading{job="j"}', values: 0x30}
      - {series: 'eigenfleet_aggregator_open_alarms{job="j", reason="stuck", state="unhandled"}', values: 2x30}
      - {series: 'eigenfleet_aggregator_open_alarms{job="j", reason="silent", state="unhandled"}', values: 1x30}
      - {series: 'eigenfleet_aggregator_model_age_seconds{job="j"}', values: 0+60x30}
      - {series: 'eigenfleet_aggregator_reports_total{job="j"}', values: 0+5x30}
      - {series: 'eigenfleet_aggregator_receiver_failing{job="j", receiver="webhook"}', values: 1x30}
      - {series: 'eigenfleet_aggregator_notifications_dropped_total{job="j", receiver="webhook"}', values: 0x10 1x20}
      - {series: 'eigenfleet_estimator_lag_shards{job="j"}', values: 5000x30}
      - {series: 'eigenfleet_gateway_rejections_total{job="j"}', values: 0+1x30}
      - {series: 'eigenfleet_estimator_parked_sites{job="j"}', values: 1x30}
      - {series: 'eigenfleet_pipeline_ready{job="j", pipeline="fans"}', values: 0x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="EigenfleetAlarmsUnhandled"}', value: 1}
          - {labels: '{alertname="EigenfleetSitesSilent"}', value: 1}
          - {labels: '{alertname="EigenfleetNoAggregator"}', value: 1}
          - {labels: '{alertname="EigenfleetReceiverFailing"}', value: 1}
          - {labels: '{alertname="EigenfleetNotificationsDropped"}', value: 1}
          - {labels: '{alertname="EigenfleetModelStale"}', value: 1}
          - {labels: '{alertname="EigenfleetEstimatorBehind"}', value: 1}
          - {labels: '{alertname="EigenfleetRowsRejected"}', value: 1}
          - {labels: '{alertname="EigenfleetSitesParked"}', value: 1}
          - {labels: '{alertname="EigenfleetPipelineNotReady"}', value: 1}
    alert_rule_test:
      - alertname: EigenfleetAlarmsUnhandled
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: j, reason: stuck, severity: warning}
            exp_annotations: {summary: "Sites in alarm (stuck) that nobody has acknowledged: 2. See the dashboard."}

  - name: a sound pipeline does not hide the trouble of another in its process
    interval: 1m
    input_series:
      - {series: 'eigenfleet_aggregator_leading{job="j", pipeline="pumps"}', values: 1x30}
      - {series: 'eigenfleet_aggregator_leading{job="j", pipeline="fans"}', values: 0x30}
      - {series: 'eigenfleet_aggregator_open_alarms{job="j", pipeline="fans", reason="stuck", state="unhandled"}', values: 2x30}
      - {series: 'eigenfleet_aggregator_open_alarms{job="j", pipeline="fans", reason="silent", state="unhandled"}', values: 1x30}
      - {series: 'eigenfleet_aggregator_model_age_seconds{job="j", pipeline="pumps"}', values: 0+60x30}
      - {series: 'eigenfleet_aggregator_model_age_seconds{job="j", pipeline="fans"}', values: 0+60x30}
      - {series: 'eigenfleet_aggregator_reports_total{job="j", pipeline="fans"}', values: 0+5x30}
      - {series: 'eigenfleet_aggregator_receiver_failing{job="j", pipeline="fans", receiver="webhook"}', values: 1x30}
      - {series: 'eigenfleet_aggregator_notifications_dropped_total{job="j", pipeline="fans", receiver="webhook"}', values: 0x10 1x20}
      - {series: 'eigenfleet_estimator_lag_shards{job="j", pipeline="fans"}', values: 5000x30}
      - {series: 'eigenfleet_gateway_rejections_total{job="j", pipeline="fans"}', values: 0+1x30}
      - {series: 'eigenfleet_estimator_parked_sites{job="j", pipeline="fans"}', values: 1x30}
    promql_expr_test:
      - expr: count by (pipeline) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{pipeline="fans"}', value: 9}]

  - name: an aggregator that has vanished is missed
    interval: 1m
    input_series:
      - {series: 'eigenfleet_aggregator_leading{job="j"}', values: 1x5 stale}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: [{labels: '{alertname="EigenfleetNoAggregator"}', value: 1}]
