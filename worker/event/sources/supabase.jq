# Supabase's database webhooks on the table auth.users. A user who is
# soft-deleted, or whose ban has not ended, counts as gone.
# Checked against the guide to database webhooks in github.com/supabase/supabase,
# and models/user.go in github.com/supabase/auth.
# event-order: time

# A soft delete overwrites the address with a digest.
def address: (.email | strings | select(contains("@"))) // false;

# A number is stored without its plus sign, and a soft delete overwrites it too.
def number: (.phone | strings | select(test("^[+]?[0-9]+$")) | "+" + ltrimstr("+")) // false;

def gone: .deleted_at != null or (.banned_until != null and .banned_until > (now | todate));

# A deletion, or a ban written by hand, leaves updated_at as it was. So it counts
# both from then and, by a second event with no time, from when it was published.
def times($removes):
  (.record // .old_record).updated_at as $at
  | if $removes and $at == .old_record.updated_at then ($at | select($directory and . != null)), null else $at end;

values
| if .table == "users" and (.schema // "auth") == "auth" and (.type | IN("INSERT", "UPDATE", "DELETE")) then
    (.record // .old_record) as $user
    | (.type == "DELETE" or ($user | gone)) as $removes
    | {
      type: (
        if $removes then "user.deactivated"
        elif .type == "INSERT" then "user.created"
        elif $user.updated_at or (.old_record | .deleted_at or .banned_until) then "user.updated"
        # Unlike an active update, a change of address that comes late brings nobody back.
        else "user.email_changed" end),
      active: true,
      user_id: $user.id,
      email: ($user | address),
      phone: ($user | number),
      traits: $user,
      previous_email: (.old_record | address),
      occurred_at: times($removes)
    }
  else {type: "other table"} end
