package fbsim

import "bytes"

// readForm decodes a form as PHP does, overwriting it: the last value of a name
// wins, and a bad escape stays as it is. url.ParseQuery would be most of the
// simulator's CPU time.
func readForm(params map[string]string, form []byte) {
	for pair := range bytes.SplitSeq(form, []byte("&")) {
		if name, value, _ := bytes.Cut(pair, []byte("=")); len(name) > 0 {
			params[unescape(name)] = unescape(value)
		}
	}
}

func unescape(text []byte) string {
	n := 0
	for i := 0; i < len(text); i++ {
		b := text[i]
		if b == '+' {
			b = ' '
		} else if b == '%' && i+2 < len(text) {
			if high, low := hexValue[text[i+1]], hexValue[text[i+2]]; high|low < 16 {
				b = high<<4 | low
				i += 2
			}
		}
		text[n] = b
		n++
	}
	return string(text[:n])
}

// hexValue is 16 for a byte that is no hex digit.
var hexValue = func() (table [256]byte) {
	for b := range table {
		table[b] = 16
	}
	for value := range byte(16) {
		table["0123456789abcdef"[value]], table["0123456789ABCDEF"[value]] = value, value
	}
	return table
}()
