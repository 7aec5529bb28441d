# Prometheus rules, for a job named "firstfix" that scrapes each node, not the balancer.
# Every node reports the figures of the whole installation, so rules use min or max, not sum.
groups:
  - name: firstfix
    rules:
      - alert: FirstfixDown
        expr: up{job="firstfix"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: FirstfixNotReady
        expr: firstfix_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has too few valid orbits for a fix. /readyz says why."
      - alert: FirstfixClockWrong
        expr: firstfix_clock_ok == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not believe its clock, and sends no aiding."
      - alert: FirstfixDatabaseFailing
        expr: firstfix_database_ok == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} serves from memory. /v1/status names the cause."
      - alert: FirstfixOrbitsAgeing
        # GPS renews its ephemerides every two hours, and each lasts for four.
        expr: firstfix_ephemeris_age_seconds{gnss="gps"} > 3 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The newest GPS ephemeris on {{ $labels.instance }} is three hours old."
      - alert: FirstfixRunningOnPredictions
        # The two alerts on ageing orbits and failing feeds take no notice of predictions.
        expr: firstfix_satellites_predicted{gnss="gps"} > 8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} predicts {{ $value }} GPS satellites. Check the feeds."
      - alert: FirstfixPredictionsRunningOut
        expr: >-
          firstfix_runway_seconds{gnss="gps"} < 4 * 3600
          and firstfix_satellites_predicted{gnss="gps"} > 8
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} will have no GPS ephemerides within four hours."
      - alert: FirstfixPredictionFailing
        expr: min(firstfix_prediction_ok) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Predicting keeps failing. firstfix status has the cause.
      - alert: FirstfixSatellitesWithheld
        expr: firstfix_satellites{gnss="gps", state="unserved"} > 8
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} GPS satellites are not served. firstfix status says why."
      - alert: FirstfixFeedFailing
        expr: max by (feed) (firstfix_feed_failures) >= 4
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The feed {{ $labels.feed }} keeps failing."
      - alert: FirstfixAlmanacPlusExpiring
        # Lower this for files of less than three days.
        expr: min(firstfix_alp_remaining_seconds) < 2 * 86400
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The AlmanacPlus file has less than two days left.
      - alert: FirstfixReceiversNeedAttention
        expr: >-
          max(firstfix_receivers{state="attention"})
          > 0.1 * max(firstfix_receivers{state="online"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} receivers have a problem, or did not take their aiding."
      - alert: FirstfixReceiverPossiblySpoofed
        expr: max(firstfix_receivers_possibly_spoofed) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} receivers may be spoofed. See: firstfix harvest list"
      - alert: FirstfixRolloutHalted
        expr: max(firstfix_rollouts{state="halted"}) > 0
        labels: {severity: warning}
        annotations:
          summary: A rollout halted after too many failures. Cancel it to clear this alert.
      - alert: FirstfixClockStepped
        expr: increase(firstfix_clock_steps_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.instance }} stepped."
      - alert: FirstfixRefusingRequests
        expr: increase(firstfix_requests_refused_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A client of {{ $labels.instance }} is over requests_per_minute."
      - alert: FirstfixFileDescriptorsLow
        expr: process_open_fds{job="firstfix"} / process_max_fds{job="firstfix"} > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is running out of file descriptors."
