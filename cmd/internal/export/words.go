package export

import (
	"maps"
	"regexp"
	"strings"
)

// The words of columns' names.
var (
	unsubscribedWords = wordSet(`unsubscribed unsubscribe unsubscribes unsubscription unsub unsubbed optout optedout suppressed suppression
		suppressions suppress blacklisted blacklist blocklisted blocklist cleaned clean bounced complained dnc emailstop abgemeldet désabonné désinscrit`)
	closedWords = wordSet(`deleted deletion delete deactivated deactivation disabled banned ban blocked block suspended suspension inactive archived
		removed erased erasure anonymized anonymised discarded trashed revoked withdrawn terminated gelöscht gesperrt supprimé`)
	// vagueWords may or may not mean that someone has gone.
	vagueWords      = wordSet(`locked closed cancelled canceled churned expired left spam bounce deceased`)
	consentWords    = wordSet(`consent consented consents optin optedin subscribed subscribe marketing newsletter mailable emailable marketable contactable einwilligung`)
	activeWords     = wordSet(`active enabled activated aktiv actif activo`)
	permissionWords = wordSet(`accepts accept allow allows allowed can may ok permission receive receives wants`)
	contactWords    = wordSet(`contact sell share track target`)
	mailWords       = wordSet(`email emails mail mailing newsletter marketing ads advertising`)
	negations       = wordSet(`not no non never dont`)
	timeWords       = wordSet(`at on date time timestamp datetime until since utc`)
	categoryWords   = wordSet(`type event action stage lifecycle list segment group tag tags`)
	fillerWords     = wordSet(`is has was have do of to from for all the e user account member membership customer subscriber profile person
		status state subscription flag hard soft global globally bulk gdpr given c hs app public metadata attributes properties fields data
		traits preferences subscriptions communications communication`)
	knownWords = union(unsubscribedWords, closedWords, vagueWords, consentWords, activeWords, permissionWords, contactWords, mailWords,
		negations, timeWords, fillerWords)

	// These make a column something other than a mark.
	otherChannels = wordSet(`sms mms text texts phone mobile call calls fax push whatsapp messaging postal post`)
	otherSubjects = wordSet(`plan billing payment paid premium pro trial stripe order orders invoice tax card shipping delivery marital employment
		mfa 2fa factor totp otp password lockout cookie cookies terms tos verification kyc`)
	detailWords = wordSet(`reason source ip by count number total campaign title id url link token code method level version last updated
		changed collected days opened clicked delivered sent replied`)

	// In the name of an address column, these say whose address it is.
	ownWords = wordSet(`e mail email address user customer member subscriber account login contact primary main work home business
		personal your required value 1`)
	othersWords = wordSet(`by referrer referer referral referred referring inviter manager supervisor parent guardian spouse partner friend
		owner agent rep assignee assigned assistant sponsor sender from reply cc bcc support emergency admin creator approver
		old previous former recovery backup`)
)

// The values, folded.
var (
	yes    = wordSet(`true t yes y 1 10 x on checked ja oui sí si wahr vrai`)
	no     = wordSet(`false f no n 0 00 off unchecked nein non falsch faux`)
	blanks = wordSet(`none nil na nan nat never`)

	unsubscribedValues = wordSet(`unsubscribed unsubscribe unsub optout optedout neversubscribed notsubscribed nonsubscribed nonmarketingcontact cleaned
		suppressed blacklisted blocklisted donotcontact donotemail donotmail abgemeldet désabonné désinscrit`)
	closedValues = wordSet(`deleted softdeleted pendingdeletion deactivated deprovisioned disabled banned blocked suspended inactive archived removed
		erased redacted anonymized anonymised terminated closed cancelled canceled revoked withdrawn denied declined bounced hardbounce
		hardbounced complained spam junk gelöscht gesperrt inaktiv`)
	stayingValues = wordSet(`active activated enabled subscribed subscriber optin optedin confirmed verified approved registered granted
		accepted consented given implied express marketingcontact member customer admin owner guest current ok valid live normal new aktiv actif activo`)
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
	// compounds are written both as one word and as several.
	compounds = strings.NewReplacer(" e mail", " email", "opt out", "optout", "opted out", "optedout", "opt in", "optin", "opted in", "optedin",
		"black list", "blacklist", "whats app", "whatsapp", "don t ", "dont ", "donot", "do not ", "emailopt", "email opt", "bulkemail", "bulk email",
		"isactive", "active", "isdeleted", "deleted", "isenabled", "enabled", "isdisabled", "disabled", "isblocked", "blocked", "isbanned", "banned",
		"deletedat", "deleted at", "statecode", "state", "hasoptedoutofemail", "optout")
)

// words splits a name such as HasOptedOutOfEmail or deleted_at, and lower-cases it.
func words(name string) []string {
	const longest = 256
	spaced := wordStart.ReplaceAllString(name[:min(len(name), longest)], "$1$3 $2$4")
	return strings.Fields(compounds.Replace(" " + strings.ToLower(separator.ReplaceAllString(spaced, " "))))
}
