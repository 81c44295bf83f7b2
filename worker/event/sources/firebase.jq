# Firebase Authentication's CloudEvents, of versions 1 and 2. A disabled user
# counts as gone. Only an update tells of that, or of a change of address.
# Checked against events.proto and data.proto under firebase/auth in
# github.com/googleapis/google-cloudevents.
# event-order: time

values
| (.data // .) as $data
| ($data.oldValue // $data.old_value) as $old
| ($data.value // $old // $data) as $user
| (.type // $headers.ce_type) as $type
| ($type | ltrimstr("google.firebase.auth.user.v1.") | ltrimstr("google.firebase.auth.user.v2.")) as $action
| if $action | IN("created", "updated", "deleted") then {
    type: (if $user.disabled then "user.deactivated" else "user." + $action end),
    active: true,
    user_id: $user.uid,
    email: ($user.email // false),
    phone: ($user.phoneNumber // false),
    traits: $user,
    previous_email: ($old.email // false),
    occurred_at: (.time // $headers.ce_time)
  } else {type: $type} end
