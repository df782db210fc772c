package notify

import (
	"regexp"
	"strings"

	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"

	"github.com/eigenfleet/eigenfleet/internal/limits"
	"github.com/eigenfleet/eigenfleet/internal/names"
)

// markup finds what Slack, Mattermost, Teams or Discord would act on. In each alternative, the
// group is the character that makes it so.
var markup = regexp.MustCompile(strings.Join([]string{
	"([<>@*~`$])",                   // mentions, tags, emphasis, code and formulas
	`(?:^|[^\pL\pN_])(_+)`,          // emphasis cannot open within a word
	`(#)(?:[^0-9]|$)`,               // a channel or a heading
	`(&)(?:#|\w+;)`,                 // an entity, which could spell any of these
	`(\])[(\[:]`,                    // a link
	`(:)/`,                          // an address
	`(?i:mailto|tel|sms|xmpp)(:)\S`, // and one without slashes
	`(?i:www)(\.)`,                  // or without a scheme
	`(?:^|[^\pL\pN])(:)[\w+-]+:`,    // an emoji
	`^ *(?:([-+])|\d+([.)])) `,      // a list
	`(\|)\|`,                        // a spoiler
}, "|"))

var dottedWord = regexp.MustCompile(`\.\pL+`)

// chatText returns a name that no chat service takes for a mention, a link or markup. The
// services share no way of escaping, so an active character is replaced by its full-width
// form, which reads the same. A dot before a top-level domain becomes "[.]".
func chatText(name string) string {
	name = dottedWord.ReplaceAllStringFunc(names.Printable(cut(name, limits.NameBytes)), func(label string) string {
		ascii, _ := idna.ToASCII(strings.ToLower(label[1:]))
		if _, icann := publicsuffix.PublicSuffix("a.b." + ascii); icann {
			return "[.]" + label[1:]
		}
		return label
	})
	for {
		// Matches can overlap, and a replacement can bare another.
		at := markup.FindStringSubmatchIndex(name)
		if at == nil {
			return name
		}
		for at = at[2:]; at[0] < 0; {
			at = at[2:]
		}
		name = name[:at[0]] + strings.Map(fullWidth, name[at[0]:at[1]]) + name[at[1]:]
	}
}

func fullWidth(r rune) rune { return r - '!' + '！' }
