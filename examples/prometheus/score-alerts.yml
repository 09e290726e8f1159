# Examples of alerts on scores: change the thresholds to suit your graph.
# They need `streambc serve --score-metrics K`. docs/guides/monitoring.md explains each metric.
groups:
  - name: streambc-scores
    rules:
      # The last line keeps it quiet when there is nothing to compare with, as in the first 15 minutes.
      - alert: StreambcNewLeader
        expr: |
          (streambc_vertex_rank == 1 and streambc_vertex_share > 0)
            unless (streambc_vertex_rank offset 15m == 1)
            and on (job, instance) streambc_vertex_rank offset 15m
        for: 2m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.vertex }} is now the most central vertex."

      - alert: StreambcShareOverThreshold
        expr: streambc_vertex_share > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vertex }} carries {{ $value | humanizePercentage }} of all pairs."

      # A vertex that had no gauge 15 minutes ago had at most streambc_unlisted_vertex_share then.
      - alert: StreambcSuddenRise
        expr: |
          (
            streambc_vertex_share - streambc_vertex_share offset 15m
              or streambc_vertex_share - ignoring (vertex) group_left streambc_unlisted_vertex_share offset 15m
          ) > 0.1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vertex }} gained {{ $value | humanizePercentage }} of all pairs in 15 minutes."
