# Supabase's database webhooks on the table auth.users. A user who is
# soft-deleted, or whose ban has not ended, counts as gone.
# Checked against the guide to database webhooks in github.com/supabase/supabase,
# and models/user.go in github.com/supabase/auth.

# A soft delete overwrites the address with a digest.
def address: (.email | strings | select(contains("@"))) // false;

# A number is stored without its plus sign, and a soft delete overwrites it too.
def number: (.phone | strings | select(test("^[+]?[0-9]+$")) | "+" + ltrimstr("+")) // false;

def gone: .deleted_at != null or (.banned_until != null and .banned_until > (now | todate));

values
| if .table == "users" and (.type | IN("INSERT", "UPDATE", "DELETE")) then
    (.record // .old_record) as $user
    | {
      type: (
        if .type == "DELETE" or ($user | gone) then "user.deactivated"
        elif .type == "INSERT" then "user.created"
        elif .old_record | .deleted_at or .banned_until then "user.updated"
        # Unlike an active update, a change of address that comes late brings nobody back.
        else "user.email_changed" end),
      active: true,
      user_id: $user.id,
      email: ($user | address),
      phone: ($user | number),
      traits: $user,
      previous_email: (.old_record | address)
    }
  else {type: "other table"} end
