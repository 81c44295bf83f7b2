# Shopify's customer webhooks. The record needs their X-Shopify-Topic header.
# A customer counts as gone after customers/disable. The state "disabled" alone
# says nothing, as every customer who has never signed in has it.
# Needs the directory: a deletion has only the customer's ID.
# Checked against the changelog of customer webhooks at shopify.dev. The names
# of the other topics and headers were checked only against apps that use them.
# event-order: time

def number: .customer // . | if has("phone") then .phone // false else null end;

def merged_away: .admin_graphql_api_customer_deleted_id | strings | split("/")[-1];

values
| ($headers["x-shopify-topic"] // error("the record has no X-Shopify-Topic header")) as $topic
| if $topic == "customers/create" then {type: "user.created", email: (.email // false), previous_email: false}
  elif $topic == "customers/update" then
    # With no date of creation, the customer may be as old as any that has been forgotten.
    {type: "user.email_changed", email, account_created_at: (if .state == "enabled" then null else .created_at // 1 end)}
  elif $topic == "customers/enable" then {type: "user.updated", email, active: true}
  elif $topic | IN("customers/disable", "customers/delete") then {type: "user.deactivated", email}
  elif $topic == "customers/redact" then {type: "user.deleted", email: .customer.email}
  elif $topic == "customers/merge" and (.status | tostring | ascii_downcase) != "failed" then {type: "user.deleted"}
  else {type: $topic} end
  + {user_id: (.id // .customer.id // merged_away // null), phone: number, traits: ., occurred_at: ($headers["x-shopify-triggered-at"] // .updated_at)}
