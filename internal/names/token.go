// Package names handles text that users choose: the names of sites and columns,
// and the ways in which they spell a missing value.
package names

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/eigenfleet/eigenfleet/internal/limits"
)

// Check reports why name cannot be the name of a site, column or source.
func Check(name string) error {
	switch {
	case name == "":
		return errors.New("name is empty")
	case len(name) > limits.NameBytes:
		return fmt.Errorf("name %s has %d bytes, over the limit of %d", Quote(name), len(name), limits.NameBytes)
	case !utf8.ValidString(name):
		return fmt.Errorf("name %s is not valid UTF-8", Quote(name))
	}
	return nil
}

// Tidy returns a site's name as a field holds it, without the unseen differences that would
// make two sites of one.
func Tidy(site string) string {
	unseen := func(r rune) bool { return r >= utf8.RuneSelf && (unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff') }
	if strings.ContainsFunc(site, unseen) {
		site = strings.Join(strings.Fields(strings.NewReplacer("\u200b", "", "\ufeff", "").Replace(site)), " ")
	}
	return norm.NFC.String(strings.TrimSpace(site))
}

// Token returns the one NATS subject token that stands for site. Letters,
// accents, digits, '-' and '_' stay as they are, and each byte of anything else
// becomes %XX. Distinct sites get distinct tokens.
func Token(site string) (string, error) {
	if err := Check(site); err != nil {
		return "", fmt.Errorf("site %w", err)
	}
	if !strings.ContainsFunc(site, needsEscape) {
		return site, nil
	}
	var token []byte
	for _, r := range site {
		if !needsEscape(r) {
			token = utf8.AppendRune(token, r)
			continue
		}
		for _, b := range []byte(string(r)) {
			token = fmt.Appendf(token, "%%%02X", b)
		}
	}
	return string(token), nil
}

// Site is the inverse of [Token]. A token that does not unescape to valid UTF-8
// stands for itself. The broker writes a dot in an MQTT topic as two slashes.
func Site(token string) string {
	token = strings.ReplaceAll(token, "//", ".")
	site, err := url.PathUnescape(token)
	if err != nil || !utf8.ValidString(site) {
		return token
	}
	return site
}

func needsEscape(r rune) bool {
	if unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) {
		return r >= utf8.RuneSelf && unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
	}
	return r != '-' && r != '_'
}
