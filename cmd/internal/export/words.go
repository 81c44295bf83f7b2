package export

import (
	"cmp"
	"maps"
	"regexp"
	"strings"
)

// The words of columns' names.
var (
	unsubscribedWords = wordSet(`unsubscribed unsubscribe unsubscribes unsubscription unsub unsubbed optout optedout suppressed suppression
		suppressions suppress blacklisted blacklist blocklisted blocklist cleaned bounced complained dnc emailstop abgemeldet ausgetragen désabonné désinscrit`)
	closedWords = wordSet(`deleted deletion delete deactivated deactivation disabled banned ban blocked block suspended suspension inactive archived
		removed erased erasure anonymized anonymised discarded trashed revoked withdrawn terminated deprovisioned disable del purged redacted forgotten
		declined denied refused objected gelöscht gesperrt deaktiviert inaktiv supprimé désactivé inactif eliminado bloqueado inactivo
		austritt ausgetreten austrittsdatum 退会 退会日`)
	// vagueWords may or may not mean that someone has gone.
	vagueWords   = wordSet(`locked closed cancelled canceled churned expired left spam complaint bounce deceased exclude excluded`)
	consentWords = wordSet(`consent consented consents optin optedin subscribed subscribe marketing newsletter mailable emailable marketable contactable einwilligung`)
	offerWords   = wordSet(`promo promotions promotional offers ads advertising personalized personalised personalization personalisation
		targeting retargeting remarketing gdpr`)
	activeWords     = wordSet(`active enabled activated aktiv aktiviert actif activé activo activado`)
	permissionWords = wordSet(`accepts accept accepted allow allows allowed can may ok permission receive receives wants agree agreed`)
	contactWords    = wordSet(`contact contacted sell share track target login`)
	mailWords       = wordSet(`email emails mail mailing newsletter marketing ad ads advertising`)
	negations       = wordSet(`not no non never dont`)
	timeWords       = wordSet(`at on date time timestamp datetime until till since utc`)
	categoryWords   = wordSet(`type event action stage lifecycle list segment group tag tags label labels role roles`)
	statusWords     = wordSet(`status statut`)
	stateWords      = wordSet(`state estado stato subscription`)
	fillerWords     = wordSet(`is has was have do of to from for all the e user account member membership customer subscriber profile person
		flag flags flg ind indicator yn bool boolean hard soft global globally bulk ccpa given c hs app public metadata attributes properties
		fields data settings traits preferences subscriptions communications communication currently be send requested scheduled`)
	knownWords = union(unsubscribedWords, closedWords, vagueWords, consentWords, offerWords, activeWords, permissionWords, contactWords,
		mailWords, negations, timeWords, statusWords, stateWords, fillerWords)

	// These make a column something other than a mark.
	otherChannels = wordSet(`sms mms text texts phone mobile call calls fax push whatsapp messaging postal post`)
	otherSubjects = wordSet(`plan billing payment paid premium pro trial stripe order orders invoice tax card shipping delivery marital employment
		mfa 2fa factor totp otp password lockout cookie cookies terms tos verification kyc`)
	detailWords = wordSet(`source ip count number total campaign title id url link token code method level version updated
		changed collected days opened clicked delivered sent replied`)
	// traceWords name what a departure leaves behind, which may outlast it.
	traceWords = wordSet(`reason by last`)

	// In the name of an address column, these say whose address it is.
	ownWords = wordSet(`e mail email address user customer member subscriber account login contact primary main work home business
		personal your required value 1`)
	othersWords = wordSet(`by referrer referer referral referred referring inviter manager supervisor parent guardian spouse partner friend
		owner agent rep assignee assigned assistant sponsor sender from reply cc bcc support emergency admin creator approver
		old previous former recovery backup`)

	vocabulary = union(knownWords, categoryWords, otherChannels, otherSubjects, detailWords, traceWords, ownWords, othersWords)
)

// The values, folded.
var (
	yes    = wordSet(`true t yes y 1 10 x on checked ja oui sí si wahr vrai`)
	no     = wordSet(`false f no n 0 00 off unchecked nein non falsch faux`)
	blanks = wordSet(`none nil na nan nat never`)

	unsubscribedValues = wordSet(`unsubscribed unsubscribe unsub optout optedout neversubscribed notsubscribed nonsubscribed nonmarketingcontact cleaned
		suppressed blacklisted blocklisted donotcontact donotemail donotmail noconsent abgemeldet ausgetragen désabonné désinscrit`)
	closedValues = wordSet(`deleted softdeleted pendingdeletion deactivated deprovisioned disabled banned blocked suspended inactive archived removed
		erased redacted anonymized anonymised terminated closed cancelled canceled revoked withdrawn denied declined bounced hardbounce
		hardbounced complained spam junk refused gelöscht gesperrt deaktiviert inaktiv supprimé désactivé inactif eliminado bloqueado inactivo`)
	stayingValues = wordSet(`active activated enabled subscribed subscriber optin optedin confirmed verified approved registered granted
		accepted consented given implied express marketingcontact member customer admin owner guest current ok valid live normal new open trial trialing aktiv actif activo`)
	// tellingStems are looked for inside a value, such as a list of tags.
	tellingStems = strings.Fields(`unsub optout optedout donotcontact donotemail donotmail suppressed deleted deactivated blocked banned suspended 退会`)
)

func wordSet(list string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}

func union(sets ...map[string]bool) map[string]bool {
	all := map[string]bool{}
	for _, set := range sets {
		maps.Copy(all, set)
	}
	return all
}

var (
	wordStart = regexp.MustCompile(`(\p{Ll})(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})`)
	separator = regexp.MustCompile(`[^\pL\d]+`)
	// compounds are phrases that count as one word, or as none.
	compounds = strings.NewReplacer(" e mail", " email", "opt out", "optout", "opted out", "optedout", "opt in", "optin", "opted in", "optedin",
		"black list", "blacklist", "whats app", "whatsapp", "don t ", "dont ", "sign in ", "login ", "log in ", "login ",
		"mailing list", "newsletter", "special offers", "newsletter", "clean time", "cleaned at", "lockout end", "banned until", "status code", "status", "state code", "state",
		"yes no ", "", " y n ", " ", " 0 1 ", " ", " 1 0 ", " ", "true false ", "", "read only ", "")
)

// words splits a name such as HasOptedOutOfEmail, deleted_at or ISACTIVE, and lower-cases it.
func words(name string) []string {
	const longest = 256
	spaced := wordStart.ReplaceAllString(name[:min(len(name), longest)], "$1$3 $2$4")
	var all []string
	for word := range strings.FieldsSeq(strings.ToLower(separator.ReplaceAllString(spaced, " "))) {
		all = append(all, cmp.Or(splitKnown(word), word))
	}
	return strings.Fields(compounds.Replace(" " + strings.Join(all, " ") + " "))
}

// splitKnown puts back the spaces in a name whose capitals a database has
// levelled. It returns "" unless the name is all known words.
func splitKnown(name string) string {
	const shortestWord, longestName = 2, 40
	if len(name) < shortestWord || len(name) > longestName {
		return ""
	}
	if vocabulary[name] {
		return name
	}
	for n := len(name) - shortestWord; n >= shortestWord; n-- {
		if !vocabulary[name[:n]] {
			continue
		}
		if rest := splitKnown(name[n:]); rest != "" {
			return name[:n] + " " + rest
		}
	}
	return ""
}
