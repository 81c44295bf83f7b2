# Clerk's webhooks. Only the primary address is sent, and a banned user counts
# as gone. A user who is locked out for a while does not.
# Needs the directory: a deletion has only the user's ID.
# Checked against Webhooks.ts and the UserJSON type in github.com/clerk/javascript.

def primary_address:
  .primary_email_address_id as $id
  | first(.email_addresses[]? | select(.id == $id).email_address) // false;

values
| if .type | IN("user.created", "user.updated", "user.deleted") then {
    type: (if .data.banned then "user.deactivated" else .type end),
    active: true,
    user_id: .data.id,
    email: (.data | primary_address),
    traits: .data,
    previous_email: false,
    occurred_at: .timestamp
  } else {type} end
