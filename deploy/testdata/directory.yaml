# Goes on top of another file.
directory: {enabled: true}
mapping: |
  # It's text: "quotes", {{ braces }} and all.
  objects | .user_id |= "mapped \(.)"
audit: {enabled: true, existingClaim: exports, file: users.txt}
