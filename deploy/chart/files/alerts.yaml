# For plain Prometheus (rule_files) and for the chart's PrometheusRule alike.
# Each job is one installation. Tests are in deploy/testdata/alerts_test.yaml.
groups:
  - name: connectsync
    rules:
      - alert: ConnectsyncDown
        expr: |
          group by (namespace, job) (last_over_time(connectsync_owned_lanes[6h]))
            unless group by (namespace, job) (connectsync_owned_lanes)
          or absent_over_time(connectsync_owned_lanes[6h])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is being scraped.
          runbook: docs/runbook.md#connectsyncdown

      - alert: ConnectsyncNoLanesOwned
        expr: sum by (namespace, job) (connectsync_owned_lanes) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Workers run, but none is reading events.
          runbook: docs/runbook.md#connectsyncnolanesowned

      - alert: ConnectsyncRemovalsLate
        expr: max by (namespace, job) (connectsync_oldest_undelivered_age_seconds{operation="unregister"}) > 3600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A user who left over an hour ago has not been removed.
          runbook: docs/runbook.md#connectsyncremovalslate

      # Like a loss, these are often met at start, where increase() cannot see them.
      - alert: ConnectsyncRemovalsStale
        expr: |
          sum by (namespace, job) (
            increase(connectsync_stale_events_total{operation="unregister"}[1h]) > 0
            or (connectsync_stale_events_total{operation="unregister"} > 0 unless connectsync_stale_events_total offset 1h)
          )
        labels: {severity: warning}
        annotations:
          summary: A removal lost to a signup with a later time.
          runbook: docs/runbook.md#connectsyncremovalsstale

      # A tombstone follows every deletion that Debezium reports, so it says nothing.
      - alert: ConnectsyncRemovalsSkipped
        expr: |
          sum by (namespace, job, type) (
            increase(connectsync_skipped_records_total{looks_like_removal!="false", type!="tombstone"}[1h]) > 0
            or (connectsync_skipped_records_total{looks_like_removal!="false", type!="tombstone"} unless connectsync_skipped_records_total offset 1h)
          )
        labels: {severity: warning}
        annotations:
          summary: "Records that look like removals are skipped: {{ $labels.type }}."
          runbook: docs/runbook.md#connectsyncremovalsskipped

      # The default retries of one address take about three hours.
      - alert: ConnectsyncSignupsLate
        expr: max by (namespace, job) (connectsync_oldest_undelivered_age_seconds{operation="register"}) > 4 * 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A signup has waited for over four hours.
          runbook: docs/runbook.md#connectsyncsignupslate

      - alert: ConnectsyncSetupRefused
        expr: max by (namespace, job) (connectsync_paused{reason="setup"}) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Facebook refuses the credentials or the set-up; delivery is on hold.
          runbook: docs/runbook.md#connectsyncsetuprefused

      # The gauge is 0 for a token that never expires.
      - alert: ConnectsyncTokenExpiring
        expr: min by (namespace, job) (connectsync_token_expiry_timestamp_seconds > 0) - time() < 14 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The access token expires within 14 days, or has expired.
          runbook: docs/runbook.md#connectsynctokenexpiring

      - alert: ConnectsyncAPIFailing
        expr: max by (namespace, job) (connectsync_paused{reason=~"transient|bad_data"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Calls to Facebook keep failing; delivery is on hold.
          runbook: docs/runbook.md#connectsyncapifailing

      - alert: ConnectsyncThrottled
        expr: max by (namespace, job) (connectsync_paused{reason="throttled"}) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Facebook has been throttling calls for an hour.
          runbook: docs/runbook.md#connectsyncthrottled

      - alert: ConnectsyncKafkaFailing
        expr: max by (namespace, job) (connectsync_paused{reason="kafka"}) == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A worker cannot use Kafka.
          runbook: docs/runbook.md#connectsynckafkafailing

      - alert: ConnectsyncSchemaRegistryFailing
        expr: max by (namespace, job) (connectsync_paused{reason="schema_registry"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A worker cannot use the schema registry; reading is on hold.
          runbook: docs/runbook.md#connectsyncschemaregistryfailing

      - alert: ConnectsyncPendingNearlyFull
        expr: max by (namespace, job) (connectsync_pending_retries / connectsync_pending_retries_limit) > 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A worker's table of pending retries is over 80% full.
          runbook: docs/runbook.md#connectsyncpendingnearlyfull

      - alert: ConnectsyncLagGrowing
        expr: |
          sum by (namespace, job) (connectsync_lag_records) > 50000
          and sum by (namespace, job) (connectsync_lag_records)
            > sum by (namespace, job) (connectsync_lag_records offset 15m)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Events arrive faster than they are delivered.
          runbook: docs/runbook.md#connectsynclaggrowing

      - alert: ConnectsyncDeadLetters
        expr: sum by (namespace, job, reason) (increase(connectsync_dead_letters_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Events were set aside in the last hour: {{ $labels.reason }}."
          runbook: docs/runbook.md#connectsyncdeadletters

      - alert: ConnectsyncRowsUnverified
        expr: sum by (namespace, job, operation) (increase(connectsync_events_total{outcome="unverified"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: Meta counted invalid rows without naming them.
          runbook: docs/runbook.md#connectsyncrowsunverified

      # A loss is mostly found at start, before the first scrape, where increase() cannot see it.
      - alert: ConnectsyncRecordsLost
        expr: |
          sum by (namespace, job, topic) (
            increase(connectsync_lost_records_total[1h]) > 0
            or (connectsync_lost_records_total > 0 unless connectsync_lost_records_total offset 1h)
          )
        labels: {severity: critical}
        annotations:
          summary: "Records of {{ $labels.topic }} were lost before they were delivered."
          runbook: docs/runbook.md#connectsyncrecordslost

      - alert: ConnectsyncRebalancing
        expr: max by (namespace, job) (increase(connectsync_rebalances_total[15m])) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The consumer group keeps rebalancing.
          runbook: docs/runbook.md#connectsyncrebalancing

      - alert: ConnectsyncOwedGrowing
        expr: |
          sum by (namespace, job) (connectsync_directory_owed) > 50000
          and sum by (namespace, job) (connectsync_directory_owed)
            > sum by (namespace, job) (connectsync_directory_owed offset 15m)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The directory owes more calls than are being delivered.
          runbook: docs/runbook.md#connectsyncowedgrowing

      - alert: ConnectsyncUnknownAccounts
        expr: |
          sum by (namespace, job) (
            increase(connectsync_directory_unknown_deactivations_total[1h]) > 0
            or (connectsync_directory_unknown_deactivations_total > 0 unless connectsync_directory_unknown_deactivations_total offset 1h)
          )
        labels: {severity: warning}
        annotations:
          summary: Users were deleted whose address the directory does not know.
          runbook: docs/runbook.md#connectsyncunknownaccounts

      - alert: ConnectsyncSignupsTooOld
        expr: |
          sum by (namespace, job) (
            increase(connectsync_directory_too_old_signups_total[1h]) > 0
            or (connectsync_directory_too_old_signups_total > 0 unless connectsync_directory_too_old_signups_total offset 1h)
          )
        labels: {severity: warning}
        annotations:
          summary: Signups were dropped as older than the directory's retention.
          runbook: docs/runbook.md#connectsyncsignupstooold

      # One rebuild is normal for a new pod.
      - alert: ConnectsyncRebuilding
        expr: |
          max by (namespace, job) (connectsync_directory_loading) == 1
          or max by (namespace, job) (increase(connectsync_directory_rebuilds_total[1h])) > 2
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A worker takes long to load the directory, or keeps rebuilding its cache.
          runbook: docs/runbook.md#connectsyncrebuilding

      - alert: ConnectsyncDiskFailing
        expr: max by (namespace, job) (connectsync_paused{reason="disk"}) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A worker cannot write the directory's cache.
          runbook: docs/runbook.md#connectsyncdiskfailing

      - alert: ConnectsyncAudienceStuck
        expr: |
          max by (namespace, job, audience) (connectsync_audience_paused) == 1
          or max by (namespace, job, audience) (connectsync_audience_oldest_removal_age_seconds) > 3600
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Audience {{ $labels.audience }} refuses its calls, or is owed a removal from over an hour ago.
          runbook: docs/runbook.md#connectsyncaudiencestuck

      - alert: ConnectsyncRuleFailing
        expr: max by (namespace, job, audience) (connectsync_audience_rule_failures_total) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The rule of audience {{ $labels.audience }} fails for some accounts, which stay out of it.
          runbook: docs/runbook.md#connectsyncrulefailing

      - alert: ConnectsyncAudienceUnlisted
        expr: max by (namespace, job, audience) (connectsync_audience_unlisted) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Audience {{ $labels.audience }} is missing from the list, and gets only removals.
          runbook: docs/runbook.md#connectsyncaudienceunlisted
