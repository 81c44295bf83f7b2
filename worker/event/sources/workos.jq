# WorkOS's user events. Its users have no blocked state.
# Without the directory, a change of address leaves the old one registered.
# Checked against event.interface.ts and the UserResponse type in
# github.com/workos/workos-node.
# event-order: time

values
| {
    # Unlike an active update, a change of address that comes late brings nobody back.
    type: (if .event == "user.updated" then "user.email_changed" else .event end),
    user_id: .data.id,
    email: .data.email,
    traits: .data,
    previous_email: null,
    occurred_at: .created_at
  }
