# FusionAuth's webhooks. A deactivated (locked) user counts as gone.
# Checked against the event types in github.com/FusionAuth/go-client.

# Unlike an active update, a change of address that comes late brings nobody back.
def standard_type:
  {
    "user.create": "user.created", "user.bulk.create": "user.created",
    "user.update": "user.email_changed", "user.email.update": "user.email_changed", "user.reactivate": "user.updated",
    "user.deactivate": "user.deactivated", "user.delete": "user.deleted"
  }[rtrimstr(".complete")];

values
| .event
| (.type | standard_type) as $type
| if $type then
    (.users[]? // .user) as $user
    | {
      type: (
        if $user.active == false and .type != "user.reactivate" then "user.deactivated"
        elif .original.active == false and $type == "user.email_changed" then "user.updated"
        else $type end),
      active: true,
      user_id: $user.id,
      email: ($user.email // false),
      phone: ($user.phoneNumber // $user.mobilePhone // false),
      traits: $user,
      previous_email: (.previousEmail // .original.email // false),
      occurred_at: .createInstant
    }
  else {type} end
