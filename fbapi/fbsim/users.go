package fbsim

import (
	"slices"
	"strconv"
)

// User is a Facebook user, whom the read calls can see.
type User struct {
	// UID is the user's ID, in digits.
	UID string
	// EmailHashes are the hashes of the addresses that Facebook knows them by.
	EmailHashes []string
	// Friends are user IDs. Naming a friendship on either side is enough.
	Friends []string
	// SessionKey, if set, is a valid session of this user.
	SessionKey string
}

// State is how far the linking of a hash has come.
type State string

// The states of a hash.
const (
	Unregistered State = "unregistered"
	// Pending is registered, with no user who has authorised the site.
	Pending State = "pending"
	// Confirmed is registered, and its user has authorised the site. Registering
	// it again keeps it so.
	Confirmed State = "confirmed"
)

type user struct {
	User
	authorized bool
	lastCallID float64
}

// userHashes is one row of users.getInfo or fql.query.
type userHashes struct {
	uid    string
	hashes []string
}

// AddUser adds or replaces a user, who has not yet authorised the site.
func (s *Server) AddUser(u User) {
	u.EmailHashes, u.Friends = slices.Clone(u.EmailHashes), slices.Clone(u.Friends)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users[u.UID] = &user{User: u}
}

// Authorize has a user authorise the site, which confirms their hashes whenever
// those are registered. It reports whether the user exists.
func (s *Server) Authorize(uid string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	u, ok := s.users[uid]
	if ok {
		u.authorized = true
	}
	return ok
}

// State returns the state of a hash.
func (s *Server) State(hash string) State {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := s.accounts[hash]; !ok {
		return Unregistered
	}
	for _, u := range s.users {
		if u.authorized && slices.Contains(u.EmailHashes, hash) {
			return Confirmed
		}
	}
	return Pending
}

func (s *Server) sessionUser(key string) *user {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, u := range s.users {
		if key != "" && u.SessionKey == key {
			return u
		}
	}
	return nil
}

// advanceCallID reports whether id is above the session's last.
func (s *Server) advanceCallID(u *user, id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	n, _ := strconv.ParseFloat(id, 64)
	if n > u.lastCallID {
		u.lastCallID = n
		return true
	}
	return false
}

func (s *Server) unconnectedFriends(u *user) (count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, other := range s.users {
		friend := slices.Contains(u.Friends, other.UID) || slices.Contains(other.Friends, u.UID)
		if friend && !other.authorized && len(s.registeredOf(other)) > 0 {
			count++
		}
	}
	return count
}

// confirmedHashes leaves out the users that do not exist.
func (s *Server) confirmedHashes(uids []string) (rows []userHashes) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, uid := range uids {
		if u, ok := s.users[uid]; ok && u.authorized {
			rows = append(rows, userHashes{uid, s.registeredOf(u)})
		} else if ok {
			rows = append(rows, userHashes{uid: uid})
		}
	}
	return rows
}

// registeredOf needs s.mu.
func (s *Server) registeredOf(u *user) (hashes []string) {
	for _, hash := range u.EmailHashes {
		if _, ok := s.accounts[hash]; ok {
			hashes = append(hashes, hash)
		}
	}
	return hashes
}
