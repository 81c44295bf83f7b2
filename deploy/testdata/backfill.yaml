# Goes on top of another file.
backfill:
  enabled: true
  existingClaim: exports
  file: all users.csv
  asOf: "2026-01-05T10:00:00Z"
