# Firebase Authentication's CloudEvents. They tell of a user's creation and
# deletion, but not of a later change of address or of being disabled.
# Checked against events.proto and data.proto under firebase/auth/v1 in
# github.com/googleapis/google-cloudevents.

values
| (.data // .) as $user
| (.type // $headers.ce_type) as $type
| ($type | ltrimstr("google.firebase.auth.user.v1.")) as $action
| if $action | IN("created", "updated", "deleted") then {
    type: (if $user.disabled then "user.deactivated" else "user." + $action end),
    active: true,
    user_id: $user.uid,
    email: ($user.email // false),
    phone: ($user.phoneNumber // false),
    traits: $user,
    previous_email: false,
    occurred_at: (.time // $headers.ce_time)
  } else {type: $type} end
