# Alerts on the health of a stream. Name this file under rule_files in prometheus.yml.
# They expect the scrape job to be called streambc. docs/guides/monitoring.md explains each metric.
groups:
  - name: streambc-health
    rules:
      - alert: StreambcServerDown
        expr: up{job="streambc"} == 0 or absent(up{job="streambc"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: streambc serve does not answer, so no other streambc alert can fire.

      # The state is waiting, unreadable, failing, stale, blocked or dropping. Leaving out which of them
      # keeps the alert firing while a stream goes from one to another.
      # If a file is applied on a schedule, take `finished` out, and set --stale-after above the interval.
      - alert: StreambcScoresNotCurrent
        expr: max without (state) (streambc_state{state!~"live|idle|finished|rebuilding|degraded"}) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The scores at {{ $labels.instance }} are not current. /api/v1/status says why.

      # Change 300 to the age that you can bear, in seconds. It should be over three full computations.
      # During `streambc rebuild` the scores stand still by design, so StreambcRebuildSlow watches instead.
      - alert: StreambcScoresTooOld
        expr: streambc_scores_age_seconds > 300 unless streambc_input_finished == 1 unless streambc_outdated == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The scores at {{ $labels.instance }} are {{ $value | humanizeDuration }} old.

      # Sampled pairs meet a flood with large batches, which make the lag swing. There the age tells.
      - alert: StreambcBacklogGrowing
        expr: |
          streambc_lag_updates > 1000 and deriv(streambc_lag_updates[10m]) > 0
            unless streambc_sample_pairs
            unless max_over_time(streambc_outdated[10m]) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The backlog at {{ $labels.instance }} is growing.

      # Change 30m to the time that a rebuild of your topic should stay within.
      - alert: StreambcRebuildSlow
        expr: streambc_outdated == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The rebuild at {{ $labels.instance }} has not ended. /api/v1/status says how far it is.

      - alert: StreambcDeadLetters
        expr: increase(streambc_rejected_updates_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Records at {{ $labels.instance }} could not be read. /api/v1/dead-letters says why.

      # These two need no earlier sample, so they also tell of a run that ended before the server started.
      - alert: StreambcRunOfDeadLetters
        expr: streambc_fault_run_records{kind="rejected"} > 0
        labels: {severity: warning}
        annotations:
          summary: "A run of {{ $value }} records at {{ $labels.instance }} could not be read. /api/v1/dead-letters says why."

      - alert: StreambcRecordsWithoutTimes
        expr: streambc_fault_run_records{kind="untimed"} > 0
        labels: {severity: warning}
        annotations:
          summary: "A run of {{ $value }} records at {{ $labels.instance }} had no time. Was the time key renamed?"

      - alert: StreambcSkippedLines
        expr: increase(streambc_skipped_lines_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Bad lines at {{ $labels.instance }} were skipped. /api/v1/skipped-lines says why.

      # A rebuild counts the late updates afresh, and that step is no rate.
      - alert: StreambcLateDrops
        expr: |
          rate(streambc_late_updates_total[10m]) > 0.01 * rate(streambc_updates_total[10m])
            unless changes(streambc_rule_changes_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the updates at {{ $labels.instance }} are dropped as older than the window.

      - alert: StreambcInputWarning
        expr: streambc_input_warnings > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The input at {{ $labels.instance }} has a fault. /api/v1/status lists the warnings.
