# Prometheus rules for one deployment, scraped as job="adjprice". docs/operating/monitoring.md says what to do about each.
groups:
  - name: adjprice
    rules:
      - alert: AdjpriceShardWithoutOwner
        expr: sum(adjprice_shards) < max(adjprice_shards_configured) or absent(adjprice_shards)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica runs one of the shards, so its series get no prices.

      - alert: AdjpriceNotReady
        expr: adjprice_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Kafka, or has not caught up."

      - alert: AdjpriceStuck
        expr: adjprice_healthy == 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps failing although Kafka answers, and gives up its work."

      - alert: AdjpriceHeartbeatMissing
        expr: adjprice_heartbeat_age_seconds > 10
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Shard {{ $labels.shard }} sends no heartbeats, so subscribers do not trust its prices.

      - alert: AdjpriceFeedSilent
        expr: max(adjprice_feed_silence_seconds) > 300
        labels: {severity: critical}
        annotations:
          summary: A market is open, but no symbol of the book has traded for five minutes.

      - alert: AdjpriceTermsInDoubt
        expr: sum by (flag) (adjprice_flagged_series{flag!~"jump|halted|closed|expired"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} series have the flag {{ $labels.flag }}, and may be priced on outdated terms."

      - alert: AdjpriceMemoDue
        expr: min by (series, action) (adjprice_memo_due_days) < 4
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} has no memo that fits {{ $labels.action }}."

      - alert: AdjpriceTradesInDoubt
        expr: >-
          sum by (flag) (adjprice_flagged_series{flag=~"jump|halted"}) > 0
          and on () max(adjprice_market_open) == 1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} series have the flag {{ $labels.flag }}."

      - alert: AdjpriceMemoShadowed
        expr: adjprice_shadowed_memos > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not use a book file, because a different memo was published."

      - alert: AdjpriceTopicMissing
        expr: max by (kind) (adjprice_topic_missing) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No {{ $labels.kind }} are published, because their topic cannot be written.

      - alert: AdjpriceThrottled
        expr: rate(adjprice_kafka_throttled_seconds_total[5m]) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is over a broker quota."

      - alert: AdjpriceFeedErrors
        expr: increase(adjprice_ticks_total{outcome="error", shard="0"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The vendor's feed reports errors.

      - alert: AdjpriceBookChangeRefused
        expr: adjprice_book_problems > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refused a change to the book, and prices on the terms before it."

      - alert: AdjpriceRecoveringOften
        expr: increase(adjprice_recoveries_total[10m]) > 10
        labels: {severity: warning}
        annotations:
          summary: Shard {{ $labels.shard }} keeps losing its connection or its transactions.

      - alert: AdjpricePricesLate
        expr: histogram_quantile(0.99, sum by (le) (rate(adjprice_tick_to_commit_seconds_bucket[5m]))) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Prices are committed over a second after their ticks.

      - alert: AdjpriceDeadLetters
        expr: increase(adjprice_ticks_total{outcome="dead_letter", shard="0"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Ticks are being refused.

      - alert: AdjpriceFeedPricesNothing
        expr: >-
          sum(rate(adjprice_ticks_total[15m])) > 10
          unless sum(rate(adjprice_ticks_total{outcome="priced"}[15m])) > 0
          unless on () max(adjprice_market_open) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Ticks arrive, but none sets a price.

      - alert: AdjpriceSeriesUnpriced
        expr: sum(adjprice_series{status="unpriced"}) > 0
        for: 12h
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} series have been without a price for twelve hours."
