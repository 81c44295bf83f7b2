package fbapi

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strconv"
	"strings"
)

// xmlDocument is a body that has been read up to the end of its root's start tag.
type xmlDocument struct {
	*xml.Decoder
	root xml.StartElement
	// tag is that start tag as written.
	tag []byte
}

func openXML(body []byte, root string) (xmlDocument, bool) {
	d := xml.NewDecoder(bytes.NewReader(body))
	for {
		offset := d.InputOffset()
		token, err := d.Token()
		if start, ok := token.(xml.StartElement); ok {
			return xmlDocument{d, start, body[offset:d.InputOffset()]}, start.Name.Local == root
		}
		if err != nil || !isFiller(token) {
			return xmlDocument{}, false
		}
	}
}

// isFiller reports whether a token may stand outside the root.
func isFiller(token xml.Token) bool {
	switch t := token.(type) {
	case xml.ProcInst, xml.Comment:
		return true
	case xml.CharData:
		return len(bytes.TrimSpace(t)) == 0
	}
	return false
}

// xmlNode holds an element's text and its children, each read as a T.
type xmlNode[T any] struct {
	XMLName  xml.Name
	Text     string `xml:",chardata"`
	Children []T    `xml:",any"`
}

type xmlLeaf = xmlNode[struct{}]

// decodeXML reads a whole document.
func decodeXML[T any](body []byte, root string) (node xmlNode[T], ok bool) {
	doc, ok := openXML(body, root)
	if !ok || doc.DecodeElement(&node, &doc.root) != nil {
		return node, false
	}
	for {
		token, err := doc.Token()
		if err != nil || !isFiller(token) {
			return node, errors.Is(err, io.EOF)
		}
	}
}

// xmlErrorCode stops at the code: the echoed request that follows is large, and
// may hold characters that XML forbids.
func xmlErrorCode(body []byte) (code int, failed bool) {
	doc, ok := openXML(body, "error_response")
	if !ok {
		return 0, false
	}
	for {
		token, err := doc.Token()
		if err != nil {
			return 0, false
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == "error_code" {
			if doc.DecodeElement(&code, &start) != nil {
				return 0, false
			}
			return code, true
		}
	}
}

// xmlEchoes is jsonEchoes for XML. The parser reads the prolog and the root's
// attributes; all that follows must be the sent list.
func xmlEchoes(body []byte, root string, sent []string) bool {
	doc, ok := openXML(body, root)
	if !ok || bytes.HasSuffix(doc.tag, []byte("/>")) || doc.prefixed() {
		return false
	}
	c, open, end := cursor(body[doc.InputOffset():]), "<"+root+"_elt>", "</"+root+"_elt>"
	for _, hash := range sent {
		if !c.takeToken(open) || !c.take(hash) || !c.take(end) {
			return false
		}
	}
	return c.takeToken("</"+root+">") && len(c) == 0
}

// prefixed reports whether the root's name has a namespace prefix, which its
// end tag would have to repeat.
func (d xmlDocument) prefixed() bool {
	name := d.tag[:bytes.IndexAny(d.tag, " \t\r\n/>")]
	return bytes.ContainsRune(name, ':')
}

func xmlStrings(body []byte, root string) ([]string, bool) {
	node, ok := decodeXML[xmlLeaf](body, root)
	if !ok {
		return nil, false
	}
	return listItems(node, root+"_elt")
}

func listItems(list xmlNode[xmlLeaf], name string) ([]string, bool) {
	items := make([]string, len(list.Children))
	for i, child := range list.Children {
		if child.XMLName.Local != name || len(child.Children) > 0 {
			return nil, false
		}
		items[i] = child.Text
	}
	return items, strings.TrimSpace(list.Text) == ""
}

func xmlCount(body []byte, root string) (int, bool) {
	node, ok := decodeXML[struct{}](body, root)
	count, err := strconv.ParseUint(strings.TrimSpace(node.Text), 10, 31)
	if !ok || err != nil || len(node.Children) > 0 {
		return 0, false
	}
	return int(count), true
}

func xmlUsers(body []byte, root string) ([]user, bool) {
	node, ok := decodeXML[struct {
		UID    string           `xml:"uid"`
		Hashes xmlNode[xmlLeaf] `xml:"email_hashes"`
	}](body, root)
	if !ok || strings.TrimSpace(node.Text) != "" {
		return nil, false
	}
	users := make([]user, len(node.Children))
	for i, row := range node.Children {
		users[i].uid = strings.TrimSpace(row.UID)
		if users[i].hashes, ok = listItems(row.Hashes, "email_hashes_elt"); !ok {
			return nil, false
		}
	}
	return users, true
}
