# Alerts on a pipeline's metrics. List this file under rule_files, and scrape
# /metrics of every aggregator and estimator, with one job for each installation.
# A process that runs several pipelines adds the label "pipeline", which the alerts keep.
#
# These alerts never name a site. For that, use --alertmanager or --webhook
# as well, and keep these rules to hear when those fail.
groups:
  - name: eigenfleet-sites
    rules:
      - alert: EigenfleetAlarmsUnhandled
        expr: sum by (job, pipeline, reason) (eigenfleet_aggregator_open_alarms{state="unhandled", reason!="silent"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Sites in alarm ({{ $labels.reason }}) that nobody has acknowledged: {{ $value }}. See the dashboard."
      - alert: EigenfleetSitesSilent
        expr: sum by (job, pipeline) (eigenfleet_aggregator_open_alarms{state="unhandled", reason="silent"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Sites that have stopped sending: {{ $value }}. `eigenfleet sites` names them."

  - name: eigenfleet-services
    rules:
      - alert: EigenfleetNoAggregator
        expr: sum by (job, pipeline) (eigenfleet_aggregator_leading) == 0 or absent(eigenfleet_aggregator_leading)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No aggregator leads, so nobody is notified of alarms. Ask its /readyz why.
      - alert: EigenfleetPipelineNotReady
        expr: eigenfleet_pipeline_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A process cannot do its work for a pipeline. Ask its /readyz why.
      - alert: EigenfleetReceiverFailing
        expr: max by (job, pipeline, receiver) (eigenfleet_aggregator_receiver_failing) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.receiver }} takes no notifications. The aggregator's log says why."
      - alert: EigenfleetNotificationsDropped
        expr: sum by (job, pipeline, receiver) (increase(eigenfleet_aggregator_notifications_dropped_total[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.receiver }} has missed notifications. The aggregator's log has them."
      # A model grows old whenever no rows come, which is no fault of the aggregator.
      - alert: EigenfleetModelStale
        expr: eigenfleet_aggregator_model_age_seconds > 600 and increase(eigenfleet_aggregator_reports_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Reports arrive, but no model has been published for ten minutes. Ask the aggregator's /readyz why.
      - alert: EigenfleetEstimatorBehind
        expr: eigenfleet_estimator_lag_shards > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Shards are piling up, so alarms come late. Add an estimator.
      - alert: EigenfleetRowsRejected
        expr: >-
          sum by (job, pipeline) (increase(eigenfleet_estimator_rejections_total[15m])) > 0
          or sum by (job, pipeline) (increase(eigenfleet_gateway_rejections_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Messages are being rejected. The dashboard shows which, and why.
      - alert: EigenfleetSitesParked
        expr: sum by (job, pipeline) (eigenfleet_estimator_parked_sites) > 0
        labels: {severity: warning}
        annotations:
          summary: A site's checkpoint is damaged, so it is not monitored. The estimator's log says what to do.
