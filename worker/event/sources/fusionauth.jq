# FusionAuth's webhooks. A user who is deactivated (locked), or has expired, counts as gone.
# Checked against the event types in github.com/FusionAuth/go-client.
# event-order: time

# Unlike an active update, a change of address that comes late brings nobody back.
def standard_type:
  {
    "user.create": "user.created", "user.bulk.create": "user.created",
    "user.update": "user.email_changed", "user.email.update": "user.email_changed", "user.reactivate": "user.updated",
    "user.deactivate": "user.deactivated", "user.delete": "user.deleted"
  }[rtrimstr(".complete")];

def expired($user): $user.expiry != null and $user.expiry > 0 and $user.expiry <= .createInstant;

values
| .event
| (.type | standard_type) as $type
| if $type then
    (.users[]? // .user) as $user
    | {
      type: (
        if $user.active == false and .type != "user.reactivate" or expired($user) then "user.deactivated"
        elif (.original.active == false or expired(.original)) and $type == "user.email_changed" then "user.updated"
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
