# Examples of alerts on scores: change the thresholds to suit your graph.
# They need `streambc serve --score-metrics K`. docs/guides/monitoring.md explains each metric.
# Estimates are judged by the ends of their intervals, which exact scores do not have: hence each `or`.
groups:
  - name: streambc-scores
    rules:
      - record: streambc:vertex_share:least
        expr: streambc_vertex_share_low or streambc_vertex_share

      # A vertex that had no gauge 15 minutes ago had at most the share of the unlisted ones.
      - record: streambc:vertex_share:most_15m_ago
        expr: |
          streambc_vertex_share_high offset 15m
            or streambc_vertex_share offset 15m
            or 0 * streambc_vertex_share + ignoring (vertex) group_left ()
              (streambc_unlisted_vertex_share_high offset 15m or streambc_unlisted_vertex_share offset 15m)

      # Scores from before a rebuild say nothing about those after it.
      - record: streambc:rules:changed_in_15m
        expr: streambc_rule_changes_total != streambc_rule_changes_total offset 15m

      # An estimate must be clear of the runner-up now, and have been clearly behind the leader then.
      # The last line keeps it quiet when there is nothing to compare with, as in the first 15 minutes.
      - alert: StreambcNewLeader
        expr: |
          (streambc_vertex_rank == 1 and streambc_vertex_share > 0)
            unless (streambc_vertex_rank offset 15m == 1)
            unless (streambc_vertex_order_uncertain == 1)
            unless (
              streambc:vertex_share:most_15m_ago
                >= on (job, instance) group_left max by (job, instance) (streambc_vertex_share_low offset 15m)
            )
            unless on (job, instance) streambc:rules:changed_in_15m
            and on (job, instance) streambc_vertex_rank offset 15m
        for: 2m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.vertex }} is now the most central vertex."

      - alert: StreambcShareOverThreshold
        expr: streambc:vertex_share:least > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vertex }} carries {{ $value | humanizePercentage }} of all pairs."

      - alert: StreambcSuddenRise
        expr: |
          streambc:vertex_share:least - streambc:vertex_share:most_15m_ago > 0.1
            unless on (job, instance) streambc:rules:changed_in_15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vertex }} gained {{ $value | humanizePercentage }} of all pairs in 15 minutes."

      # Any score is twice 0, so the vertex must also carry one pair in 1,000.
      # One that has just joined the watch list has no earlier gauge, and so stays quiet for 15 minutes.
      - alert: StreambcWatchedScoreDoubled
        expr: |
          (streambc_vertex_score_low or streambc_vertex_score)
            >= 2 * (streambc_vertex_score_high offset 15m or streambc_vertex_score offset 15m)
            and streambc_vertex_watched
            and streambc:vertex_share:least >= 0.001
            unless on (job, instance) streambc:rules:changed_in_15m
        labels: {severity: warning}
        annotations:
          summary: "The score of {{ $labels.vertex }} has at least doubled in 15 minutes, to {{ $value | humanize }}."
