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
