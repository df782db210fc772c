package field

import (
	"strings"
	"time"
)

// monthNames holds the months, and their abbreviations, in English, German, French, Spanish, Portuguese, Italian, Dutch,
// Swedish, Polish, Russian, Greek and Turkish.
var monthNames = abbreviate(3,
	"january januar jänner janvier enero janeiro gennaio januari styczeń stycznia январь января ιανουαρίου ocak",
	"february februar février fevrier febrero fevereiro febbraio februari luty lutego февраль февраля φεβρουαρίου şubat",
	"march märz maerz mrz mär mars marzo março maart mrt marzec marca марта μαρτίου mart",
	"april avril abril aprile kwiecień kwietnia апрель апреля απριλίου nisan",
	"may mai mayo maio maggio mei maja май мая μαΐου μαϊ mayıs",
	"june juni juin junio junho giugno czerwiec czerwca июнь июня ιουνίου haziran",
	"july juli juillet julio julho luglio lipiec lipca июль июля ιουλίου temmuz",
	"august août aout agosto augustus augusti sierpień sierpnia августа αυγούστου ağustos",
	"september septembre septiembre setembro settembre wrzesień września сентябрь сентября σεπτεμβρίου eylül",
	"october oktober octobre octubre outubro ottobre październik października октябрь октября οκτωβρίου ekim",
	"november novembre noviembre novembro listopada ноябрь ноября нояб νοεμβρίου kasım",
	"december dezember décembre decembre diciembre dezembro dicembre grudzień grudnia декабрь декабря δεκεμβρίου aralık")

// dateFillers are the days of the week, and the words between the parts of a date and before its time of day.
var dateFillers = abbreviate(2, `monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag
	sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes sábado domingo lunedì martedì mercoledì
	giovedì venerdì sabato domenica segunda terça quarta quinta sexta feira maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
	del las alle ore um om kl er à às a г года`)

// abbreviate maps each word, and each start of it that has enough letters, to the number of its list, counted from 1.
// A start that two lists share maps to 0.
func abbreviate(letters int, lists ...string) map[string]time.Month {
	index := map[string]time.Month{}
	for i, list := range lists {
		for word := range strings.FieldsSeq(list) {
			runes := []rune(word)
			for n := min(letters, len(runes)); n <= len(runes); n++ {
				start, number := string(runes[:n]), time.Month(i+1)
				if other, taken := index[start]; taken && other != number {
					number = 0
				}
				index[start] = number
			}
		}
	}
	return index
}

// A half of the day, as a 12-hour clock names it.
type half uint8

const (
	morning half = iota + 1
	afternoon
)

// halfNames follow the time of day. The single letters begin "a. m." and "π.μ.".
var halfNames = map[string]half{
	"am": morning, "a": morning, "vorm": morning, "πμ": morning, "π": morning, "ص": morning, "öö": morning,
	"pm": afternoon, "p": afternoon, "nachm": afternoon, "μμ": afternoon, "μ": afternoon, "م": afternoon, "ös": afternoon,
}

// cjkHalves may come before the time of day too. Each has two characters.
var cjkHalves = map[string]half{
	"上午": morning, "凌晨": morning, "清晨": morning, "早上": morning, "午前": morning, "오전": morning,
	"下午": afternoon, "中午": afternoon, "晚上": afternoon, "午後": afternoon, "오후": afternoon,
}

// In Chinese, Japanese and Korean a character follows each number. The fillers also spell the days of the week.
const (
	yearMarks  = "年년"
	clockMarks = "時时点點시分분h" // and the French 8h30
	cjkFillers = "月日월일秒초分분星期周週曜火水木金土一二三四五六天화수목금토요"
)
