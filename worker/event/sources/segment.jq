# Segment's webhook destination, with or without batching. Segment has no
# standard trait for a blocked user: add your own to a copy of this file.
# Needs the directory: a deletion has only the user's ID.
# Checked against the page on the webhooks destination in
# github.com/segmentio/segment-docs.

if type == "array" then .[] else values end
| if .type == "delete" then {type: "user.deleted"}
  elif .type == "identify" and .userId and .traits.email then
    # This registers a new user, but brings back nobody who asked to be deleted.
    {type: "user.email_changed", email: .traits.email}
  else {type} end
  + {user_id: .userId, occurred_at: .timestamp}
