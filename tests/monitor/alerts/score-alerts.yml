# Unit tests of examples/prometheus/score-alerts.yml, for `promtool test rules`.
rule_files: [../../../examples/prometheus/score-alerts.yml]
tests:
  - name: a steady graph fires nothing, even when a vertex creeps into the top k
    interval: 1m
    input_series:
      - {series: 'streambc_vertex_rank{instance="i",vertex="a"}', values: "1x40"}
      - {series: 'streambc_vertex_share{instance="i",vertex="a"}', values: "0.3+0.002x40"}
      - {series: 'streambc_vertex_rank{instance="i",vertex="b"}', values: "_x20 2x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="b"}', values: "_x20 0.2x20"}
      - {series: 'streambc_unlisted_vertex_share{instance="i"}', values: "0.19x40"}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[1h])", eval_time: 40m, exp_samples: []}

  - name: one vertex takes the lead from outside the top k, and another rises within it
    interval: 1m
    input_series:
      - {series: 'streambc_vertex_rank{instance="i",vertex="a"}', values: "1x19 2x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="a"}', values: "0.2x19 0.4x20"}
      - {series: 'streambc_vertex_rank{instance="i",vertex="b"}', values: "_x20 1x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="b"}', values: "_x20 0.6x20"}
      - {series: 'streambc_unlisted_vertex_share{instance="i"}', values: "0.05x40"}
    alert_rule_test:
      - alertname: StreambcNewLeader
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: info, instance: i, vertex: b}
            exp_annotations: {summary: b is now the most central vertex.}
      - alertname: StreambcShareOverThreshold
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, instance: i, vertex: b}
            exp_annotations: {summary: b carries 60% of all pairs.}
      - alertname: StreambcSuddenRise
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, instance: i, vertex: a}
            exp_annotations: {summary: a gained 20% of all pairs in 15 minutes.}
          - exp_labels: {severity: warning, instance: i, vertex: b}
            exp_annotations: {summary: b gained 55% of all pairs in 15 minutes.}
      - {alertname: StreambcNewLeader, eval_time: 40m, exp_alerts: []}
      - {alertname: StreambcSuddenRise, eval_time: 40m, exp_alerts: []}

  - name: estimates that swap places and jump within their intervals fire nothing
    interval: 1m
    input_series:
      - {series: 'streambc_vertex_rank{instance="i",vertex="a"}', values: "1x19 2x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="a"}', values: "0.45x19 0.2x20"}
      - {series: 'streambc_vertex_share_low{instance="i",vertex="a"}', values: "0.3x19 0.1x20"}
      - {series: 'streambc_vertex_share_high{instance="i",vertex="a"}', values: "0.6x19 0.35x20"}
      - {series: 'streambc_vertex_rank{instance="i",vertex="b"}', values: "_x20 1x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="b"}', values: "_x20 0.55x20"}
      - {series: 'streambc_vertex_share_low{instance="i",vertex="b"}', values: "_x20 0.4x20"}
      - {series: 'streambc_vertex_share_high{instance="i",vertex="b"}', values: "_x20 0.7x20"}
      - {series: 'streambc_vertex_order_uncertain{instance="i",vertex="b"}', values: "_x20 0x20"}
      - {series: 'streambc_unlisted_vertex_share{instance="i"}', values: "0.25x40"}
      - {series: 'streambc_unlisted_vertex_share_high{instance="i"}', values: "0.42x40"}
      # Here b was clearly behind, but is not clearly ahead.
      - {series: 'streambc_vertex_share_low{instance="j",vertex="a"}', values: "0.3x40"}
      - {series: 'streambc_vertex_rank{instance="j",vertex="b"}', values: "2x19 1x20"}
      - {series: 'streambc_vertex_share{instance="j",vertex="b"}', values: "0.2x19 0.4x20"}
      - {series: 'streambc_vertex_share_low{instance="j",vertex="b"}', values: "0.15x19 0.31x20"}
      - {series: 'streambc_vertex_share_high{instance="j",vertex="b"}', values: "0.25x19 0.49x20"}
      - {series: 'streambc_vertex_order_uncertain{instance="j",vertex="b"}', values: "0x19 1x20"}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[1h])", eval_time: 40m, exp_samples: []}

  - name: an estimate that really takes the lead fires all three, with the least that it can have
    interval: 1m
    input_series:
      - {series: 'streambc_vertex_rank{instance="i",vertex="a"}', values: "1x19 2x20"}
      - {series: 'streambc_vertex_share_low{instance="i",vertex="a"}', values: "0.3x40"}
      - {series: 'streambc_vertex_share_high{instance="i",vertex="a"}', values: "0.4x40"}
      - {series: 'streambc_vertex_rank{instance="i",vertex="b"}', values: "_x20 1x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="b"}', values: "_x20 0.7x20"}
      - {series: 'streambc_vertex_share_low{instance="i",vertex="b"}', values: "_x20 0.6x20"}
      - {series: 'streambc_vertex_order_uncertain{instance="i",vertex="b"}', values: "_x20 0x20"}
      - {series: 'streambc_unlisted_vertex_share{instance="i"}', values: "0.05x40"}
      - {series: 'streambc_unlisted_vertex_share_high{instance="i"}', values: "0.1x40"}
    alert_rule_test:
      - alertname: StreambcNewLeader
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: info, instance: i, vertex: b}
            exp_annotations: {summary: b is now the most central vertex.}
      - alertname: StreambcShareOverThreshold
        eval_time: 26m
        exp_alerts:
          - exp_labels: &warning {severity: warning, instance: i, vertex: b}
            exp_annotations: {summary: b carries 60% of all pairs.}
      - alertname: StreambcSuddenRise
        eval_time: 26m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: b gained 50% of all pairs in 15 minutes.}

  - name: a watched score doubles, rises from nothing to a real share, or doubles beyond its intervals
    interval: 1m
    input_series:
      - {series: 'streambc_rule_changes_total{instance="i"}', values: "1x40"}
      - {series: 'streambc_vertex_score{instance="i",vertex="doubled"}', values: "100x19 200x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="doubled"}', values: "0.01x19 0.02x20"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="doubled"}', values: "1x40"}
      - {series: 'streambc_vertex_score{instance="i",vertex="new"}', values: "0x19 500x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="new"}', values: "0x19 0.05x20"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="new"}', values: "1x40"}
      - {series: 'streambc_vertex_score{instance="i",vertex="estimated"}', values: "100x19 300x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="estimated"}', values: "0.01x19 0.03x20"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="estimated"}', values: "1x40"}
      - {series: 'streambc_vertex_score_low{instance="i",vertex="estimated"}', values: "80x19 250x20"}
      - {series: 'streambc_vertex_score_high{instance="i",vertex="estimated"}', values: "120x19 350x20"}
    alert_rule_test:
      - alertname: StreambcWatchedScoreDoubled
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, instance: i, vertex: doubled}
            exp_annotations: {summary: "The score of doubled has at least doubled in 15 minutes, to 200."}
          - exp_labels: {severity: warning, instance: i, vertex: new}
            exp_annotations: {summary: "The score of new has at least doubled in 15 minutes, to 500."}
          - exp_labels: {severity: warning, instance: i, vertex: estimated}
            exp_annotations: {summary: "The score of estimated has at least doubled in 15 minutes, to 250."}
      - {alertname: StreambcWatchedScoreDoubled, eval_time: 36m, exp_alerts: []}

  - name: none of these is a watched score that doubles
    interval: 1m
    input_series:
      - {series: 'streambc_vertex_score{instance="i",vertex="nearly"}', values: "100x19 199x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="nearly"}', values: "0.01x19 0.0199x20"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="nearly"}', values: "1x40"}
      - {series: 'streambc_vertex_score{instance="i",vertex="zero"}', values: "0x40"}
      - {series: 'streambc_vertex_share{instance="i",vertex="zero"}', values: "0x40"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="zero"}', values: "1x40"}
      - {series: 'streambc_vertex_score{instance="i",vertex="tiny"}', values: "0x19 2x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="tiny"}', values: "0x19 0.0002x20"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="tiny"}', values: "1x40"}
      - {series: 'streambc_vertex_score{instance="i",vertex="unwatched"}', values: "100x19 300x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="unwatched"}', values: "0.01x19 0.03x20"}
      - {series: 'streambc_vertex_score{instance="i",vertex="joined"}', values: "_x20 300x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="joined"}', values: "_x20 0.03x20"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="joined"}', values: "_x20 1x20"}
      - {series: 'streambc_vertex_score{instance="i",vertex="uncertain"}', values: "100x19 300x20"}
      - {series: 'streambc_vertex_share{instance="i",vertex="uncertain"}', values: "0.01x19 0.03x20"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="uncertain"}', values: "1x40"}
      - {series: 'streambc_vertex_score_low{instance="i",vertex="uncertain"}', values: "50x19 200x20"}
      - {series: 'streambc_vertex_score_high{instance="i",vertex="uncertain"}', values: "150x19 400x20"}
      - {series: 'streambc_unlisted_vertex_share{instance="i"}', values: "0.03x40"}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[1h])", eval_time: 40m, exp_samples: []}

  - name: a rebuild that brings a new leader fires nothing, and a later rise does
    interval: 1m
    input_series:
      - {series: 'streambc_rule_changes_total{instance="i"}', values: "0x19 1x20"}
      - {series: 'streambc_vertex_score{instance="i",vertex="a"}', values: "100x19 2000x17 4000x2"}
      - {series: 'streambc_vertex_share{instance="i",vertex="a"}', values: "0.01x19 0.2x17 0.4x2"}
      - {series: 'streambc_vertex_watched{instance="i",vertex="a"}', values: "1x40"}
      - {series: 'streambc_vertex_rank{instance="i",vertex="a"}', values: "2x19 1x20"}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[1h])", eval_time: 37m, exp_samples: []}
      - expr: count by (alertname) (ALERTS)
        eval_time: 39m
        exp_samples:
          - {labels: '{alertname="StreambcSuddenRise"}', value: 1}
          - {labels: '{alertname="StreambcWatchedScoreDoubled"}', value: 1}
