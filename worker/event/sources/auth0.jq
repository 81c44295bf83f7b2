# Auth0's event streams (not its log streams), bare or as its Events API wraps
# them. A blocked user counts as gone.
# Checked against the EventStreamCloudEventUser types in github.com/auth0/node-auth0.
# event-order: time

values
| (.event | objects) // .
| (.data // .) as {object: $user, previous_object: $old}
| (.type // $headers.ce_type // (select(keys == ["offset"]) | "offset-only") // null) as $type
| if $type | IN("user.created", "user.updated", "user.deleted") then {
    type: (if $user.blocked then "user.deactivated" else $type end),
    active: true,
    user_id: $user.user_id,
    email: ($user.email // false),
    phone: ($user.phone_number // false),
    traits: $user,
    previous_email: ($old.email // false),
    occurred_at: (.time // $headers.ce_time)
  } else {type: $type} end
