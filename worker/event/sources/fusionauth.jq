# FusionAuth's webhooks. A deactivated (locked) user counts as gone.
# Checked against the event types in github.com/FusionAuth/go-client.

def standard_type:
  {
    "user.create": "user.created", "user.bulk.create": "user.created",
    "user.update": "user.updated", "user.email.update": "user.updated", "user.reactivate": "user.updated",
    "user.deactivate": "user.deactivated", "user.delete": "user.deleted"
  }[rtrimstr(".complete")];

objects
| .event
| (.type | standard_type) as $type
| if $type then
    (.users[]? // .user) as $user
    | {
      type: (if $user.active == false and .type != "user.reactivate" then "user.deactivated" else $type end),
      active: true,
      user_id: $user.id,
      email: ($user.email // false),
      previous_email: (.previousEmail // .original.email // false),
      occurred_at: .createInstant
    }
  else {type} end
