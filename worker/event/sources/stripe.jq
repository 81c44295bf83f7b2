# Stripe's customer events. Its customers have no blocked state.
# Checked against the Event type in github.com/stripe/stripe-go.
# event-order: time

values
| .data as {object: $customer, previous_attributes: $old}
| {
    type: (
      if .type == "customer.created" then "user.created"
      elif .type == "customer.deleted" then "user.deleted"
      elif .type != "customer.updated" then .type
      elif $old // {} | has("email") then "user.email_changed"
      else "user.updated" end),
    user_id: $customer.id,
    email: ($customer.email // false),
    phone: ($customer.phone // false),
    traits: $customer,
    previous_email: ($old.email // false),
    occurred_at: .created
  }
