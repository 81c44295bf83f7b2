# Keycloak's user events and admin events, as an event listener copies them.
# Admin events need the realm's "Include representation" setting.
# Needs the directory: a deletion has only the user's ID.
# Checked against the Javadoc of EventType, and Details.java and AdminEvent.java
# in github.com/keycloak/keycloak.

def user_event:
  .details as $d
  | if .type == "REGISTER" then
      {type: "user.created", email: ($d.email // false), previous_email: false}
    elif (.type | IN("UPDATE_EMAIL", "UPDATE_PROFILE")) and ($d.updated_email or $d.previous_email) then
      {type: "user.email_changed", email: $d.updated_email, previous_email: $d.previous_email}
    elif .type | IN("DELETE_ACCOUNT", "USER_DISABLED_BY_PERMANENT_LOCKOUT") then
      {type: "user.deactivated"}
    else {type} end
  + {user_id: .userId};

def representation:
  .representation // error("the admin event has no representation: turn on Include representation")
  | if type == "string" then fromjson else . end;

def admin_event:
  (.resourcePath // "" | split("/")) as $path
  | if .error or .resourceType != "USER" or ($path | length) != 2 then {type: "other admin event"}
    elif .operationType == "DELETE" then {type: "user.deleted"}
    elif .operationType == "CREATE" then representation | {type: "user.updated", email, active: (.enabled == true), traits: .}
    elif .operationType == "UPDATE" then representation | {type: "user.updated", email, active: .enabled, traits: .}
    else {type: "other admin event"} end
  + {user_id: $path[1]};

values | if .operationType then admin_event else user_event end + {occurred_at: .time}
