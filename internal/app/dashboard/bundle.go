package dashboard

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// The page's modules keep to these forms, and import one another without cycles.
var (
	importLine = regexp.MustCompile(`(?m)^import (\{[^}]*\}) from '\./(\w+)\.js';$`)
	exportLine = regexp.MustCompile(`(?m)^export ((?:const|class|function|async function) (\w+))`)
	styleLink  = regexp.MustCompile(`<link rel="stylesheet" href="assets/([\w.]+)">\n`)
)

const scriptTag = `<script type="module" src="assets/main.js"></script>`

// writeBundle writes the page with its files and some JSON inside it. The JSON must be from
// [encoding/json], whose strings hold no "<" that could end the element. The file's own policy
// admits its one script and style by their hashes, and no connection.
func writeBundle(w io.Writer, data []byte) error {
	page := asset("index.html")
	var style, script strings.Builder
	for _, match := range styleLink.FindAllStringSubmatch(page, -1) {
		style.WriteString(asset(match[1]))
	}
	link(&script, "main", map[string]bool{})
	icon := "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString([]byte(asset("icon.svg")))
	page = strings.ReplaceAll(styleLink.ReplaceAllString(page, ""), "assets/icon.svg", icon)
	head, body, _ := strings.Cut(page, scriptTag)
	_, err := fmt.Fprintf(w, `%s<meta http-equiv="Content-Security-Policy" content="%s; img-src data:; style-src %s; script-src %s">
<style>%s</style>
<script type="application/json" id="report">%s</script>
<script type="module">%s</script>%s`, head, basePolicy, hashSource(style.String()), hashSource(script.String()), &style, data, &script, body)
	return err
}

// link writes a module after those that it imports, each as a constant that holds its exports.
func link(script *strings.Builder, module string, linked map[string]bool) {
	if linked[module] {
		return
	}
	linked[module] = true
	text := asset(module + ".js")
	for _, match := range importLine.FindAllStringSubmatch(text, -1) {
		link(script, match[2], linked)
	}
	var exports []string
	for _, match := range exportLine.FindAllStringSubmatch(text, -1) {
		exports = append(exports, match[2])
	}
	text = exportLine.ReplaceAllString(importLine.ReplaceAllString(text, "const $1 = ${2}Module;"), "$1")
	fmt.Fprintf(script, "const %sModule = (() => {\n%sreturn {%s};\n})();\n", module, text, strings.Join(exports, ", "))
}

// asset returns an embedded file with the line ends that a browser would hash.
func asset(name string) string {
	text, err := assets.ReadFile("assets/" + name)
	if err != nil {
		panic(err) // the page names a file that it was not built with
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
