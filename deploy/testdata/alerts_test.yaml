# For promtool test rules. In each case job "bad" must alert and job "ok" must not.
rule_files: [../chart/files/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: one installation vanishes, another only replaces a pod
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="bad"}', values: 6x4 stale}
      - {series: 'connectsync_owned_lanes{job="ok", instance="old"}', values: 6x4 stale}
      - {series: 'connectsync_owned_lanes{job="ok", instance="new"}', values: _x6 6x20}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: [{labels: 'ALERTS{alertname="ConnectsyncDown", alertstate="pending", job="bad", severity="critical"}', value: 1}]}
      - {expr: ALERTS, eval_time: 11m, exp_samples: [{labels: 'ALERTS{alertname="ConnectsyncDown", alertstate="firing", job="bad", severity="critical"}', value: 1}]}

  - name: nothing was ever scraped
    interval: 1m
    input_series: []
    promql_expr_test:
      - {expr: ALERTS, eval_time: 6m, exp_samples: [{labels: 'ALERTS{alertname="ConnectsyncDown", alertstate="firing", severity="critical"}', value: 1}]}

  - name: a standby is no fault
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="bad"}', values: 0x20}
      - {series: 'connectsync_owned_lanes{job="ok", instance="standby"}', values: 0x20}
      - {series: 'connectsync_owned_lanes{job="ok", instance="owner"}', values: 1x20}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="ConnectsyncNoLanesOwned", job="bad", severity="critical"}', value: 1}

  - name: removals are late sooner than signups
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_oldest_undelivered_age_seconds{job="bad", operation="unregister"}', values: 3601+60x30}
      - {series: 'connectsync_oldest_undelivered_age_seconds{job="bad", operation="register"}', values: 14401+60x30}
      - {series: 'connectsync_oldest_undelivered_age_seconds{job="ok", operation="unregister"}', values: 3500x30}
      - {series: 'connectsync_oldest_undelivered_age_seconds{job="ok", operation="register"}', values: 11000x30}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="ConnectsyncRemovalsLate", job="bad", severity="critical"}', value: 1}
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="ConnectsyncRemovalsLate", job="bad", severity="critical"}', value: 1}
          - {labels: '{alertname="ConnectsyncSignupsLate", job="bad", severity="warning"}', value: 1}

  - name: a long pause, not a short one, for setup
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_paused{job="bad", reason="setup"}', values: 1x70}
      - {series: 'connectsync_paused{job="ok", reason="setup"}', values: 1x3 0 1x70}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="ConnectsyncSetupRefused", job="bad", severity="critical"}', value: 1}

  - name: a long pause, not a short one, for transient
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_paused{job="bad", reason="transient"}', values: 1x70}
      - {series: 'connectsync_paused{job="ok", reason="transient"}', values: 1x13 0 1x70}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="ConnectsyncAPIFailing", job="bad", severity="warning"}', value: 1}

  - name: a long pause, not a short one, for bad_data
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_paused{job="bad", reason="bad_data"}', values: 1x70}
      - {series: 'connectsync_paused{job="ok", reason="bad_data"}', values: 1x13 0 1x70}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="ConnectsyncAPIFailing", job="bad", severity="warning"}', value: 1}

  - name: a long pause, not a short one, for throttled
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_paused{job="bad", reason="throttled"}', values: 1x70}
      - {series: 'connectsync_paused{job="ok", reason="throttled"}', values: 1x58 0 1x70}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 61m
        exp_samples:
          - {labels: '{alertname="ConnectsyncThrottled", job="bad", severity="warning"}', value: 1}

  - name: a long pause, not a short one, for kafka
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_paused{job="bad", reason="kafka"}', values: 1x70}
      - {series: 'connectsync_paused{job="ok", reason="kafka"}', values: 1x8 0 1x70}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="ConnectsyncKafkaFailing", job="bad", severity="critical"}', value: 1}

  - name: a long pause, not a short one, for schema_registry
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_paused{job="bad", reason="schema_registry"}', values: 1x70}
      - {series: 'connectsync_paused{job="ok", reason="schema_registry"}', values: 1x13 0 1x70}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="ConnectsyncSchemaRegistryFailing", job="bad", severity="warning"}', value: 1}

  - name: one full replica is enough
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_pending_retries{job="bad", instance="a"}', values: 90x20}
      - {series: 'connectsync_pending_retries_limit{job="bad", instance="a"}', values: 100x20}
      - {series: 'connectsync_pending_retries{job="bad", instance="b"}', values: 0x20}
      - {series: 'connectsync_pending_retries_limit{job="bad", instance="b"}', values: 100x20}
      - {series: 'connectsync_pending_retries{job="ok"}', values: 70x20}
      - {series: 'connectsync_pending_retries_limit{job="ok"}', values: 100x20}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="ConnectsyncPendingNearlyFull", job="bad", severity="warning"}', value: 1}

  - name: a shrinking backlog or a small one is no fault
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_lag_records{job="bad"}', values: 60000+1000x40}
      - {series: 'connectsync_lag_records{job="ok"}', values: 900000-1000x40}
      - {series: 'connectsync_lag_records{job="small"}', values: 0+100x40}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 31m
        exp_samples:
          - {labels: '{alertname="ConnectsyncLagGrowing", job="bad", severity="warning"}', value: 1}

  - name: one dead letter or unverified row alerts for an hour
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_dead_letters_total{job="bad", reason="rejected"}', values: 0x4 1x90}
      - {series: 'connectsync_dead_letters_total{job="ok", reason="rejected"}', values: 7x90}
      - {series: 'connectsync_events_total{job="bad", operation="unregister", outcome="unverified"}', values: 0x4 1x90}
      - {series: 'connectsync_events_total{job="ok", operation="register", outcome="delivered"}', values: 0+100x90}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="ConnectsyncDeadLetters", job="bad", severity="warning", reason="rejected"}', value: 1}
          - {labels: '{alertname="ConnectsyncRowsUnverified", job="bad", severity="warning", operation="unregister"}', value: 1}
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples: []

  - name: a loss alerts even if it came before the first scrape
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_lost_records_total{job="bad", topic="at-start"}', values: 40x200}
      - {series: 'connectsync_lost_records_total{job="bad", topic="later"}', values: 0x99 3x100}
      - {series: 'connectsync_lost_records_total{job="ok", topic="none"}', values: 0x200}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="ConnectsyncRecordsLost", job="bad", severity="critical", topic="at-start"}', value: 1}
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 101m
        exp_samples:
          - {labels: '{alertname="ConnectsyncRecordsLost", job="bad", severity="critical", topic="later"}', value: 1}

  - name: removals that are stale or skipped alert, and other events do not
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_stale_events_total{job="bad", operation="unregister"}', values: 2x200}
      - {series: 'connectsync_stale_events_total{job="ok", operation="unregister"}', values: 0x200}
      - {series: 'connectsync_stale_events_total{job="ok", operation="register"}', values: 0+1x200}
      - {series: 'connectsync_skipped_records_total{job="bad", type="account.closed", looks_like_removal="true"}', values: 1x200}
      - {series: 'connectsync_skipped_records_total{job="ok", type="tombstone", looks_like_removal="true"}', values: 0+1x200}
      - {series: 'connectsync_skipped_records_total{job="ok", type="login", looks_like_removal="false"}', values: 0+1x200}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="ConnectsyncRemovalsStale", job="bad", severity="warning"}', value: 1}
          - {labels: '{alertname="ConnectsyncRemovalsSkipped", job="bad", severity="warning", type="account.closed"}', value: 1}
      - {expr: ALERTS, eval_time: 100m, exp_samples: []}

  - name: a rollout is not endless rebalancing
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x200}
      - {series: 'connectsync_rebalances_total{job="bad"}', values: 0+2x40}
      - {series: 'connectsync_rebalances_total{job="ok"}', values: 0+2x6 12x40}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="ConnectsyncRebalancing", job="bad", severity="warning"}', value: 1}

  - name: a token with 13 days left, one with 15, and one that never expires
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x30}
      - {series: 'connectsync_token_expiry_timestamp_seconds{job="bad", instance="old"}', values: 1123200x30}
      - {series: 'connectsync_token_expiry_timestamp_seconds{job="bad", instance="new"}', values: 0x30}
      - {series: 'connectsync_token_expiry_timestamp_seconds{job="ok", instance="later"}', values: 1296000x30}
      - {series: 'connectsync_token_expiry_timestamp_seconds{job="ok", instance="never"}', values: 0x30}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="ConnectsyncTokenExpiring", job="bad", severity="warning"}', value: 1}

  - name: a directory in trouble, and one that works off a backfill after one rebuild
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x60}
      - {series: 'connectsync_directory_owed{job="bad"}', values: 60000+100x60}
      - {series: 'connectsync_directory_owed{job="ok"}', values: 90000-100x60}
      - {series: 'connectsync_directory_unknown_deactivations_total{job="bad"}', values: 1x60}
      - {series: 'connectsync_directory_too_old_signups_total{job="bad"}', values: 1x60}
      - {series: 'connectsync_directory_unknown_deactivations_total{job="ok"}', values: 0x60}
      - {series: 'connectsync_directory_too_old_signups_total{job="ok"}', values: 0x60}
      - {series: 'connectsync_directory_loading{job="bad"}', values: 1x60}
      - {series: 'connectsync_directory_loading{job="ok"}', values: 1x5 0x55}
      - {series: 'connectsync_directory_rebuilds_total{job="ok"}', values: 0 1x60}
      - {series: 'connectsync_paused{job="bad", reason="disk"}', values: 1x60}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="ConnectsyncOwedGrowing", job="bad", severity="warning"}', value: 1}
          - {labels: '{alertname="ConnectsyncUnknownAccounts", job="bad", severity="warning"}', value: 1}
          - {labels: '{alertname="ConnectsyncSignupsTooOld", job="bad", severity="warning"}', value: 1}
          - {labels: '{alertname="ConnectsyncRebuilding", job="bad", severity="warning"}', value: 1}
          - {labels: '{alertname="ConnectsyncDiskFailing", job="bad", severity="critical"}', value: 1}

  - name: audiences in trouble beside a sound one
    interval: 1m
    input_series:
      - {series: 'connectsync_owned_lanes{job="ok"}', values: 6x60}
      - {series: 'connectsync_audience_paused{job="bad", audience="refused"}', values: 1x60}
      - {series: 'connectsync_audience_paused{job="bad", audience="sound"}', values: 1x5 0x55}
      - {series: 'connectsync_audience_oldest_removal_age_seconds{job="bad", audience="slow"}', values: 3000+60x60}
      - {series: 'connectsync_audience_oldest_removal_age_seconds{job="bad", audience="sound"}', values: 240x60}
      - {series: 'connectsync_audience_rule_failures_total{job="bad", audience="broken"}', values: 3x60}
      - {series: 'connectsync_audience_rule_failures_total{job="bad", audience="sound"}', values: 0x60}
      - {series: 'connectsync_audience_unlisted{job="bad", audience="dropped"}', values: 1x60}
      - {series: 'connectsync_audience_unlisted{job="bad", audience="sound"}', values: 0x60}
    promql_expr_test:
      - expr: count without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="ConnectsyncAudienceStuck", job="bad", audience="refused", severity="critical"}', value: 1}
          - {labels: '{alertname="ConnectsyncAudienceStuck", job="bad", audience="slow", severity="critical"}', value: 1}
          - {labels: '{alertname="ConnectsyncRuleFailing", job="bad", audience="broken", severity="warning"}', value: 1}
          - {labels: '{alertname="ConnectsyncAudienceUnlisted", job="bad", audience="dropped", severity="warning"}', value: 1}
