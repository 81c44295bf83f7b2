# Keycloak's user events and admin events, also those of its SCIM endpoint, as an
# event listener copies them. Admin events need the realm's "Include representation".
# Needs the directory: a deletion has only the user's ID.
# Checked against the Javadoc of EventType, and Details.java, AdminEvent.java and
# ScimResourceTypeResource.java in github.com/keycloak/keycloak.
# event-order: time

# The details say so, as text, if an update has enabled or disabled the user.
def enabled: {"true": true, "false": false}[.details.updated_enabled | tostring];

def user_event:
  .details as $d
  | if .type == "REGISTER" then
      {type: "user.created", email: ($d.email // false), previous_email: false}
    elif (.type | IN("DELETE_ACCOUNT", "USER_DISABLED_BY_PERMANENT_LOCKOUT")) or enabled == false and (.error | not) then
      {type: "user.deactivated"}
    elif (.type | IN("UPDATE_EMAIL", "UPDATE_PROFILE")) and ($d.updated_email or $d.previous_email) then
      {type: "user.email_changed", email: $d.updated_email, previous_email: $d.previous_email}
    else {type} end
  + {user_id: .userId};

def scim_address: first((.emails[]? | select(.primary)), .emails[]? | .value | strings) // false;

def representation($scim):
  .representation // error("the admin event has no representation: turn on Include representation")
  | if type == "string" then fromjson else . end
  | if $scim then {email: scim_address, active, traits: .} else {email, active: .enabled, traits: .} end;

def admin_event:
  (.resourcePath // "" | split("/")) as $path
  | ($path[-2] == "Users") as $scim
  | if .error or .resourceType != "USER" or ($scim or $path[:-1] == ["users"] | not) then {type: "other admin event"}
    elif .operationType == "DELETE" then {type: "user.deleted"}
    elif .operationType == "CREATE" then representation($scim) | {type: "user.updated"} + . + {active: (.active == true)}
    elif .operationType != "UPDATE" then {type: "other admin event"}
    elif enabled == null then {type: "user.updated"} + representation($scim)
    else {type: "user.updated"} + (if .representation then representation($scim) else {} end) + {active: enabled} end
  + {user_id: $path[-1]};

values | if .operationType then admin_event else user_event end + {occurred_at: .time}
