# Clerk's webhooks. Only the primary address and number are sent, and a banned or
# deprovisioned user counts as gone. One who is locked out for a while does not.
# Needs the directory: a deletion has only the user's ID.
# Checked against Webhooks.ts and the UserJSON type in github.com/clerk/javascript,
# and the user's schema in github.com/clerk/openapi-specs.
# event-order: time

def primary_address:
  .primary_email_address_id as $id
  | first(.email_addresses[]? | select(.id == $id).email_address) // false;

def primary_number:
  .primary_phone_number_id as $id
  | first(.phone_numbers[]? | select(.id == $id).phone_number) // false;

values
| if .type | IN("user.created", "user.updated", "user.deleted") then {
    type: (if .data.banned or .data.deprovisioned then "user.deactivated" else .type end),
    active: true,
    user_id: .data.id,
    email: (.data | primary_address),
    phone: (.data | primary_number),
    traits: .data,
    previous_email: false,
    occurred_at: (.timestamp // .data.updated_at)
  } else {type} end
