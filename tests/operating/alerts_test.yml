rule_files: [../../config/alerts.yml]
tests:
  - name: a healthy pair of replicas raises nothing
    interval: 1m
    input_series:
      - {series: 'adjprice_shards{instance="a"}', values: 1x40}
      - {series: 'adjprice_shards{instance="b"}', values: 0x40}
      - {series: 'adjprice_shards_configured{instance="a"}', values: 1x40}
      - {series: 'adjprice_ready{instance="a"}', values: 1x40}
      - {series: 'adjprice_ticks_total{shard="0",outcome="priced"}', values: 0+6000x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 35m, exp_samples: []}

  - name: a shut market raises nothing, with late prints and a halt that lasts overnight
    interval: 1m
    input_series:
      - {series: 'adjprice_shards{instance="a"}', values: 1x40}
      - {series: 'adjprice_shards_configured{instance="a"}', values: 1x40}
      - {series: 'adjprice_market_open{shard="0"}', values: 0x40}
      - {series: 'adjprice_feed_silence_seconds{shard="0"}', values: 0x40}
      - {series: 'adjprice_heartbeat_age_seconds{shard="0"}', values: 2x40}
      - {series: 'adjprice_series{status="stale"}', values: 9x40}
      - {series: 'adjprice_flagged_series{flag="closed"}', values: 9x40}
      - {series: 'adjprice_flagged_series{flag="halted"}', values: 1x40}
      - {series: 'adjprice_ticks_total{shard="0",outcome="extended_hours"}', values: 0+6000x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 35m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'adjprice_shards{instance="a"}', values: 1x800}
      - {series: 'adjprice_shards_configured{instance="a"}', values: 2x800}
      - {series: 'adjprice_ready{instance="a"}', values: 0x800}
      - {series: 'adjprice_book_problems{instance="a"}', values: 1x800}
      - {series: 'adjprice_recoveries_total{shard="0"}', values: 0+2x800}
      - {series: 'adjprice_tick_to_commit_seconds_bucket{le="1"}', values: 0+1x800}
      - {series: 'adjprice_tick_to_commit_seconds_bucket{le="5"}', values: 0+9x800}
      - {series: 'adjprice_tick_to_commit_seconds_bucket{le="+Inf"}', values: 0+9x800}
      - {series: 'adjprice_ticks_total{shard="0",outcome="dead_letter"}', values: 0+6000x800}
      - {series: 'adjprice_series{status="unpriced"}', values: 1x800}
      - {series: 'adjprice_healthy{instance="a"}', values: 0x800}
      - {series: 'adjprice_heartbeat_age_seconds{shard="0"}', values: 60x800}
      - {series: 'adjprice_market_open{shard="0"}', values: 1x800}
      - {series: 'adjprice_feed_silence_seconds{shard="0"}', values: 400x800}
      - {series: 'adjprice_flagged_series{flag="gap"}', values: 1x800}
      - {series: 'adjprice_flagged_series{flag="halted"}', values: 1x800}
      - {series: 'adjprice_shadowed_memos{instance="a"}', values: 1x800}
      - {series: 'adjprice_memo_due_days{series="OAK1",action="a merger"}', values: 1x800}
      - {series: 'adjprice_topic_missing{kind="closes"}', values: 1x800}
      - {series: 'adjprice_kafka_throttled_seconds_total{instance="a"}', values: 0+30x800}
      - {series: 'adjprice_ticks_total{shard="0",outcome="error"}', values: 0+1x800}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 13h
        exp_samples: [{labels: "{}", value: 18}]

  - name: a memo that is due within four days is named once, whatever the number of replicas
    interval: 1m
    input_series:
      - {series: 'adjprice_memo_due_days{instance="a",series="OAK1",action="a merger"}', values: 3x5}
      - {series: 'adjprice_memo_due_days{instance="b",series="OAK1",action="a merger"}', values: 3x5}
      - {series: 'adjprice_memo_due_days{instance="a",series="FIR1",action="a split"}', values: 20x5}
    alert_rule_test:
      - alertname: AdjpriceMemoDue
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, series: OAK1, action: a merger}
            exp_annotations: {summary: OAK1 has no memo that fits a merger.}
