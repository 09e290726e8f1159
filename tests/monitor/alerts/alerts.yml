# Unit tests of examples/prometheus/alerts.yml, for `promtool test rules`.
rule_files: [../../../examples/prometheus/alerts.yml]
tests:
  - name: a healthy stream fires nothing, through a restart and a backlog that drains
    interval: 1m
    input_series:
      - {series: 'up{job="streambc",instance="a"}', values: "1x5 0 1x20"}
      - {series: 'streambc_state{instance="a",state="live"}', values: "1x5 0 0x5 1x14"}
      - {series: 'streambc_state{instance="a",state="stale"}', values: "0x5 1 0x20"}
      - {series: 'streambc_state{instance="a",state="idle"}', values: "0x6 1x5 0x14"}
      - {series: 'streambc_lag_updates{instance="a"}', values: "90000-1000x27"}
      - {series: 'streambc_updates_total{instance="a"}', values: "0+1000x27"}
      - {series: 'streambc_late_updates_total{instance="a"}', values: "0+1x27"}
      - {series: 'streambc_rejected_updates_total{instance="a"}', values: "7x27"}
      - {series: 'streambc_input_warnings{instance="a"}', values: "0x27"}
      - {series: 'streambc_scores_age_seconds{instance="a"}', values: "2x5 400 200-9x20"}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 25m, exp_samples: []}

  - name: a finished file fires nothing however old it gets, and a writer that died does
    interval: 1m
    input_series:
      - {series: 'streambc_state{instance="file",state="finished"}', values: "1x20"}
      - {series: 'streambc_input_finished{instance="file"}', values: "1x20"}
      - {series: 'streambc_scores_age_seconds{instance="file"}', values: "0+60x20"}
      - {series: 'streambc_state{instance="died",state="stale"}', values: "1x20"}
      - {series: 'streambc_input_finished{instance="died"}', values: "0x20"}
      - {series: 'streambc_scores_age_seconds{instance="died"}', values: "0+60x20"}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing",instance!=""})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="StreambcScoresNotCurrent",instance="died"}', value: 1}
          - {labels: '{alertname="StreambcScoresTooOld",instance="died"}', value: 1}

  - name: a dead server
    interval: 1m
    input_series:
      - {series: 'up{job="streambc",instance="a"}', values: "1 0x5"}
    alert_rule_test:
      - alertname: StreambcServerDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: streambc, instance: a}
            exp_annotations: &down
              summary: streambc serve does not answer, so no other streambc alert can fire.

  - name: a server that is not scraped at all
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: "1x5"}
    alert_rule_test:
      - alertname: StreambcServerDown
        eval_time: 4m
        exp_alerts:
          - {exp_labels: {severity: critical, job: streambc}, exp_annotations: *down}

  - name: a stream that never starts, and one that goes from fault to fault
    interval: 1m
    input_series:
      - {series: 'streambc_state{instance="a",state="waiting"}', values: "1x5"}
      - {series: 'streambc_state{instance="b",state="blocked"}', values: "1 0 1 0 1 0"}
      - {series: 'streambc_state{instance="b",state="dropping"}', values: "0 1 0 1 0 1"}
    alert_rule_test:
      - alertname: StreambcScoresNotCurrent
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: The scores at a are not current. /api/v1/status says why.}
          - exp_labels: {severity: critical, instance: b}
            exp_annotations: {summary: The scores at b are not current. /api/v1/status says why.}

  - name: under sampled pairs a backlog fires nothing until the scores are too old
    interval: 1m
    input_series:
      - {series: 'streambc_sample_pairs{instance="a"}', values: "100000x20"}
      - {series: 'streambc_lag_updates{instance="a"}', values: "0+500x20"}
      - {series: 'streambc_scores_age_seconds{instance="a"}', values: "0+20x20"}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{instance="a"}[1h])', eval_time: 15m, exp_samples: []}
    alert_rule_test:
      - alertname: StreambcScoresTooOld
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: The scores at a are 6m 40s old.}

  - name: faults of the input
    interval: 1m
    input_series:
      - {series: 'streambc_lag_updates{instance="a"}', values: "0+500x15"}
      - {series: 'streambc_updates_total{instance="a"}', values: "0+1000x15"}
      - {series: 'streambc_late_updates_total{instance="a"}', values: "0+50x15"}
      - {series: 'streambc_rejected_updates_total{instance="a"}', values: "0x10 1x4"}
      - {series: 'streambc_skipped_lines_total{instance="a"}', values: "0x10 1x4"}
      - {series: 'streambc_input_warnings{instance="a"}', values: "1x15"}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing",instance="a"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="StreambcBacklogGrowing"}', value: 1}
          - {labels: '{alertname="StreambcDeadLetters"}', value: 1}
          - {labels: '{alertname="StreambcSkippedLines"}', value: 1}
          - {labels: '{alertname="StreambcLateDrops"}', value: 1}
          - {labels: '{alertname="StreambcInputWarning"}', value: 1}

  - name: a rebuild fires nothing, though the scores age, the lag grows and the late updates are counted afresh
    interval: 1m
    input_series:
      - {series: 'streambc_state{instance="a",state="live"}', values: "1x4 0x19 1x20"}
      - {series: 'streambc_state{instance="a",state="rebuilding"}', values: "0x4 1x19 0x20"}
      - {series: 'streambc_outdated{instance="a"}', values: "0x4 1x19 0x20"}
      - {series: 'streambc_rule_changes_total{instance="a"}', values: "0x24 1x20"}
      - {series: 'streambc_scores_age_seconds{instance="a"}', values: "1x4 60+60x19 600 1x19"}
      - {series: 'streambc_lag_updates{instance="a"}', values: "0x4 1000+1000x19 20000-100x20"}
      - {series: 'streambc_updates_total{instance="a"}', values: "0+1000x4 4000x19 5000+1000x20"}
      - {series: 'streambc_late_updates_total{instance="a"}', values: "9000x24 4000x20"}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing",instance="a"}[1h])', eval_time: 45m, exp_samples: []}

  - name: a rebuild that never ends, one whose topology died, and one after which the stream stays behind
    interval: 1m
    input_series:
      - {series: 'streambc_state{instance="slow",state="rebuilding"}', values: "1x35"}
      - {series: 'streambc_outdated{instance="slow"}', values: "1x35"}
      - {series: 'streambc_state{instance="died",state="stale"}', values: "0x24 1x10"}
      - {series: 'streambc_outdated{instance="died"}', values: "0x19 1x15"}
      - {series: 'streambc_outdated{instance="behind"}', values: "1x9 0x25"}
      - {series: 'streambc_rule_changes_total{instance="behind"}', values: "0x9 1x25"}
      - {series: 'streambc_scores_age_seconds{instance="behind"}', values: "0+60x35"}
      - {series: 'streambc_lag_updates{instance="behind"}', values: "0+500x35"}
      - {series: 'streambc_updates_total{instance="behind"}', values: "0+1000x35"}
      - {series: 'streambc_late_updates_total{instance="behind"}', values: "0+50x35"}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing",instance!=""})
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="StreambcRebuildSlow",instance="slow"}', value: 1}
          - {labels: '{alertname="StreambcScoresNotCurrent",instance="died"}', value: 1}
          - {labels: '{alertname="StreambcScoresTooOld",instance="behind"}', value: 1}
          - {labels: '{alertname="StreambcBacklogGrowing",instance="behind"}', value: 1}
          - {labels: '{alertname="StreambcLateDrops",instance="behind"}', value: 1}

  - name: runs of faults fire their own alerts, even if no counter was seen to move
    interval: 1m
    input_series:
      - {series: 'streambc_state{instance="a",state="degraded"}', values: "1x4 0x5"}
      - {series: 'streambc_rejected_updates_total{instance="a"}', values: "350x10"}
      - {series: 'streambc_fault_run_records{instance="a",kind="rejected"}', values: "350x4 0x5"}
      - {series: 'streambc_fault_run_records{instance="a",kind="untimed"}', values: "0 20+20x9"}
    alert_rule_test:
      - alertname: StreambcRunOfDeadLetters
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: rejected}
            exp_annotations: {summary: A run of 350 records at a could not be read. /api/v1/dead-letters says why.}
      - alertname: StreambcRecordsWithoutTimes
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: untimed}
            exp_annotations: {summary: "A run of 40 records at a had no time. Was the time key renamed?"}
      - {alertname: StreambcRecordsWithoutTimes, eval_time: 0m, exp_alerts: []}
      - {alertname: StreambcScoresNotCurrent, eval_time: 4m, exp_alerts: []}
      - {alertname: StreambcRunOfDeadLetters, eval_time: 5m, exp_alerts: []}
