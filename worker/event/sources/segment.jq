# Segment's webhook destination, with or without batching. Segment has no
# standard trait for a blocked user: add your own to a copy of this file.
# Consent is the category Advertising of any event's consent object. If yours
# has another name, change it in a copy too.
# Needs the directory: a deletion has only the user's ID.
# Checked against the pages on the webhooks destination and on consent in
# github.com/segmentio/segment-docs.

# Most aliases are from an anonymous ID, which has no account.
def renames: .type == "alias" and .userId and .previousId and ((.previousId | tostring) as $old | $old != (.userId | tostring) and $old != .anonymousId);

def created: .traits.createdAt // .traits.created_at;

def consent:
  first(.context.consent.categoryPreferences? | objects | to_entries[] | select(.key | ascii_downcase == "advertising").value), null;

if type == "array" then .[] else values end
| first(consent) as $consent
| {user_id: .userId, consent: $consent, occurred_at: .timestamp}
+ if .type == "delete" then {type: "user.deleted"}
  elif renames then {type: "user.updated", previous_user_id: .previousId}, {type: "user.deleted", user_id: .previousId}
  elif .type == "identify" and .userId and .traits.email then
    # This registers a new user, but brings back nobody who asked to be deleted.
    {type: "user.email_changed", email: .traits.email, phone: .traits.phone, traits, account_created_at: created}
  elif .type == "identify" and .userId then
    {type: (if $phones and .traits.phone then "user.email_changed" else "user.updated" end), phone: .traits.phone, traits, account_created_at: created}
  elif .userId and $consent != null then {type: "user.updated"}
  elif $consent == false and (.traits.email // .context.traits.email) then
    {type: "user.updated", email: (.traits.email // .context.traits.email)}
  else {type} end
