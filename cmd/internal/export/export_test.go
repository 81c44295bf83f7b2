package export_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"connectsync/cmd/internal/export"
)

const (
	clean = "User ID,E-Mail,Name\n004321,mary@example.com,Mary\n7,bob@example.org,Müller\n"
	hash  = "4228600737_c96da02bba97aedfd26136e980ae3761"
)

// readAll gives a row as "line:email|hash|id|url" less trailing bars, and a bad one as "line:!reason".
func readAll(t *testing.T, in io.Reader, o export.Options) (rows []string, layout string) {
	t.Helper()
	r, err := export.Open(t.Context(), in, o)
	if err != nil {
		t.Fatal(err)
	}
	for {
		row, err := r.Next()
		if bad, ok := errors.AsType[*export.RowError](err); ok {
			if strings.Contains(bad.Error(), "@") {
				t.Errorf("the error quotes an address: %v", bad)
			}
			rows = append(rows, fmt.Sprintf("%d:!%s", bad.Line, bad.Reason))
			continue
		}
		if errors.Is(err, io.EOF) {
			return rows, r.Layout()
		}
		if err != nil {
			t.Fatal(err)
		}
		rows = append(rows, strings.TrimRight(fmt.Sprintf("%d:%s|%s|%s|%s", row.Line, row.Email, row.Hash, row.ID, row.URL), "|"))
	}
}

func encode(t *testing.T, e encoding.Encoding, s string) string {
	t.Helper()
	out, err := e.NewEncoder().String(s)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func gzipped(t *testing.T, s string) string {
	t.Helper()
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, err := io.WriteString(z, s)
	if err := errors.Join(err, z.Close()); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestWaysToSaveOneFile(t *testing.T) {
	le := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for _, c := range []struct{ name, file, layout string }{
		{"clean", clean, "CSV, commas, UTF-8"},
		{"byte-order mark", "\uFEFF" + clean, "CSV, commas, UTF-8"},
		{"CRLF", swap("\n", "\r\n"), "CSV, commas, UTF-8"},
		{"CR", swap("\n", "\r"), "CSV, commas, UTF-8"},
		{"no last line end", strings.TrimSpace(clean), "CSV, commas, UTF-8"},
		{"DOS end mark", clean + "\x1a", "CSV, commas, UTF-8"},
		{"padding", swap(",", " ,\u00a0"), "CSV, commas, UTF-8"},
		{"all quoted", `"` + strings.TrimSuffix(swap(",", `", "`, "\n", "\"\n\""), `"`), "CSV, commas, UTF-8"},
		{"tabs", swap(",", "\t"), "TSV, UTF-8"},
		{"pipes", swap(",", "|"), "CSV, delimiter '|', UTF-8"},
		{"Windows-1252 in a column that is not read", encode(t, charmap.Windows1252, clean), "CSV, commas, UTF-8"},
		{"UTF-16LE", encode(t, le, swap(",", ";")), "CSV, semicolons, UTF-16LE"},
		{"UTF-16LE unmarked", encode(t, le, clean)[2:], "CSV, commas, UTF-16LE"},
		{"UTF-16BE unmarked", encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean), "CSV, commas, UTF-16BE"},
		{"UTF-32", encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean), "CSV, commas, UTF-32LE"},
		{"gzip", gzipped(t, encode(t, le, clean)), "CSV, commas, UTF-16LE, gzipped"},
		{"gzip in two members", gzipped(t, clean[:30]) + gzipped(t, clean[30:]), "CSV, commas, UTF-8, gzipped"},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, in := range []io.Reader{strings.NewReader(c.file), iotest.OneByteReader(strings.NewReader(c.file))} {
				rows, layout := readAll(t, in, export.Options{})
				if diff := cmp.Diff([]string{"2:mary@example.com||004321", "3:bob@example.org||7"}, rows); diff != "" {
					t.Error(diff)
				}
				if want := c.layout + `; address in column "E-Mail", ID in column "User ID"`; layout != want {
					t.Errorf("layout %s, want %s", layout, want)
				}
			}
		})
	}
}

func TestRows(t *testing.T) {
	type o = export.Options
	long := strings.Repeat("x", export.MaxLine)
	for _, c := range []struct {
		name, file string
		options    o
		want       string // rows apart by spaces; after "!", a word of the reason
	}{
		{"titles and empty rows", "Email list, 2026\n\nEmail,,\nid,email,x\n,,\n1,a@x.io,\n \n", o{}, "6:a@x.io||1"},
		{"title with an address", "Exported by admin@x.io\nid,email\n1,a@x.io", o{}, "3:a@x.io||1"},
		{"declared delimiter", "sep=:\nid:email\n1:a@x.io", o{}, "3:a@x.io||1"},
		{"commas inside semicolons", "name;email\nSmith, Mary;a@x.io", o{}, "2:a@x.io"},
		{"joined files", "id,email\n1,a@x.io\n\uFEFFid,email\n2,b@x.io", o{}, "2:a@x.io||1 4:b@x.io||2"},
		{"header sorted into the rows", "1,a@x.io\nid,email\n2,b@x.io", o{}, "1:!above 3:b@x.io||2"},
		{"Markdown fence", "```tsv\nemail\tid\na@x.io\t1\n```\n", o{}, "3:a@x.io||1"},
		{"header only", "id,email\n", o{}, ""},
		{"every role", "Profile URL,email_hash,id,user_id,email\nhttp://u," + hash + ",1,2,\n", o{}, "2:|" + hash + "|2|http://u"},
		{"a hint with addresses", "Email verified,Work email\ntrue,a@x.io", o{}, "2:a@x.io"},
		{"the plain name beats a hint", "referrer_email,email\nb@x.io,a@x.io", o{}, "2:a@x.io"},
		{"a password's hash is not read", "hash,email\n" + strings.Repeat("a", 64) + ",a@x.io", o{}, "2:a@x.io"},
		{"columns by name", "Nr,Kontakt,email\n1,a@x.io,b@x.io", o{EmailColumn: "kontakt", IDColumn: "Nr"}, "2:a@x.io||1"},
		{"columns by number", "Kunden 2026\nNr,Kontakt\n1,bad\n2,a@x.io", o{EmailColumn: "2", IDColumn: "1"}, "3:bad||1 4:a@x.io||2"},
		{"no header", "1,bad\n2,a@x.io", o{EmailColumn: "2", IDColumn: "1"}, "1:bad||1 2:a@x.io||2"},
		{"column left unread", "id,email\n1.2E+15,a@x.io", o{IDColumn: export.None}, "2:a@x.io"},
		{"own delimiter", "id email\n1 a@x.io", o{Delimiter: "space"}, "2:a@x.io||1"},
		{"ragged", "id,email,name\n1,a@x.io\n2,b@x.io,B,,\n3,Smith, C,c@x.io\n4", o{}, "2:a@x.io||1 3:b@x.io||2 4:!columns 5:!address"},
		{"nulls", "id,email\n\\N,a@x.io\n1,NULL", o{}, "2:a@x.io 3:!address"},

		{"list", "a@x.io\n\n\"b@x.io\",\n" + hash + "\nbad", o{}, "1:a@x.io 3:b@x.io 4:|" + hash + " 5:bad"},
		{"list with a caption", "# by admin@x.io\nOur users\na@x.io", o{}, "3:a@x.io"},
		{"list with a bad first line", "mary.example.com\nM <m@x.io>\na@x.io", o{}, "1:mary.example.com 2:M <m@x.io> 3:a@x.io"},
		{"list with a late header word", "a@x.io\nmail\n", o{}, "1:a@x.io 2:mail"},
		{"list by flag", "Email\na,b@x.io", o{Format: "list"}, "2:a,b@x.io"},

		{"legacy bytes", "id,email\n1,jos\xe9@x.io\n\xe9,a@x.io\n3,b@x.io", o{}, "2:!--encoding 3:!--encoding 4:b@x.io||3"},
		{"named encoding", "email\njos\xe9@x.io", o{Encoding: "Windows-1252"}, "2:josé@x.io"},
		{"DOS encoding", "email\njos\x82@x.io", o{Encoding: "cp850"}, "2:josé@x.io"},
		{"a mark beats the flag", "\uFEFFemail\njosé@x.io", o{Encoding: "latin1"}, "2:josé@x.io"},

		{"value over lines", "id,note,email\n1,\"one\r\n\r\nsaid \"\"two\"\", x\",a@x.io\n2,5\" disk,b@x.io", o{}, "2:a@x.io||1 5:b@x.io||2"},
		{"first value over lines", "note,email\n\"one\ntwo\",a@x.io", o{}, "2:a@x.io"},
		{"quote never closed", "name,email\n\"A,a@x.io\nB,b@x.io\nC,c@x.io", o{}, "2:!quote 3:b@x.io 4:c@x.io"},
		{"quote closed by a later row", "name,email\n\"A,a@x.io\nB,b@x.io\n\"C\",c@x.io", o{}, "2:!quote 3:b@x.io 4:c@x.io"},
		{"two stray quotes", "name,email\n\"A,a@x.io\nB\",b@x.io\nC,c@x.io", o{}, "2:!stray 4:c@x.io"},
		{"a row typed into a field", "email,bio\na@x.io,\"hi\nvictim@x.io,x\nbye\"\nb@x.io,", o{}, "2:!stray 5:b@x.io"},
		{"TSV without quoting", "name\temail\n\"A\" B\ta@x.io\n\"C\tc@x.io\nD\td@x.io", o{}, "2:a@x.io 3:c@x.io 4:d@x.io"},
		{"long line", "email,x\na@x.io," + long + "\r\nb@x.io,\nc@x.io," + long[7:], o{}, "2:!MiB 3:b@x.io 4:c@x.io"},
		{"very long line", "email\n" + long + long + "\nb@x.io", o{}, "2:!MiB 3:b@x.io"},

		{"mangled IDs", "email;id\na@x.io;1.23E+15\na@x.io;1,2E+15\na@x.io;42.0\na@x.io;1,234\na@x.io;#N/A", o{},
			"2:!spreadsheet 3:!spreadsheet 4:!spreadsheet 5:!spreadsheet 6:!spreadsheet"},
		{"sound IDs", "email,id\na@x.io,12e45\na@x.io,=\"007\"\na@x.io,'007\na@x.io,#12\na@x.io,1.5", o{},
			"2:a@x.io||12e45 3:a@x.io||007 4:a@x.io||007 5:a@x.io||#12 6:a@x.io||1.5"},

		{"JSON Lines", `{"E-Mail":" a\u0040x.io ","userId":12345678901234567890123}` + "\n\n" + `{"email":"b@x.io","id":"007","account_url":"http:\/\/u"}`, o{},
			"1:a@x.io||12345678901234567890123 3:b@x.io||007|http://u"},
		{"JSON paths", `{"u":{"m":"a@x.io"},"a.b":1,"email":"b@x.io"}`, o{EmailColumn: "u.m", IDColumn: "a.b"}, "1:a@x.io||1"},
		{"JSON faults", "// users\n" + `{"email":"a@x.io","id":null}` + "\n" + `{"email":"b@x.io",}` + "\n[]\n{}\n" + `{"email":{}}` + "\n" +
			`{"email":"a@x.io","email":"b@x.io"}` + "\n" + `{"email":"a@x.io","id":1.2e+21}` + "\n{\"n\":\"\x95\x5c\"}", o{},
			"2:a@x.io 3:!syntax 4:!object 5:!address 6:!neither 7:!both 8:!spreadsheet 9:!--encoding"},
		{"braces are not always JSON", "{3F25},a@x.io", o{EmailColumn: "2", IDColumn: "1"}, "1:a@x.io||{3F25}"},
	} {
		t.Run(c.name, func(t *testing.T) {
			rows, _ := readAll(t, strings.NewReader(c.file), c.options)
			for i, row := range rows {
				number, reason, _ := strings.Cut(row, ":!")
				for want := range strings.FieldsSeq(c.want) {
					if word, ok := strings.CutPrefix(want, number+":!"); ok && strings.Contains(reason, word) {
						rows[i] = want
					}
				}
			}
			if got := strings.Join(rows, " "); got != c.want {
				t.Errorf("got  %.400s\nwant %s", got, c.want)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	type o = export.Options
	for _, c := range []struct {
		file    string
		options o
		want    string
	}{
		{" \n", o{}, "empty"},
		{"PK\x03\x04...", o{}, "Excel"},
		{"\x7fELF\x00\x00\x00\x00", o{}, "not text"},
		{"\x1f\x8b\x08", o{}, "cut off"},
		{strings.Repeat("x", export.MaxLine+1), o{}, "1 MiB"},
		{"id,name\n1,Mary", o{}, "--email-column"},
		{"1,a@x.io", o{}, "--email-column 2"},
		{"Nr;Kontakt\n1;a@x.io", o{}, "--email-column 2"},
		{"1," + hash, o{}, "--hash-column 2"},
		{"Work email,Home email\na@x.io,b@x.io", o{}, `both column "Work email" (number 1) and column "Home email" (number 2) could hold the address: choose one with --email-column`},
		{"email,E-Mail\na@x.io,b@x.io", o{}, "--email-column"},
		{"id,account_id,email\n1,2,a@x.io", o{}, "--id-column"},
		{clean, o{EmailColumn: "contact"}, `--email-column: no header names a column "contact"`},
		{clean, o{IDColumn: "nr"}, `the columns are "User ID", "E-Mail", "Name"`},
		{clean, o{URLColumn: "9"}, "--url-column: there is no column 9"},
		{clean, o{IDColumn: "2"}, "both the address and the ID"},
		{clean, o{Format: "xlsx"}, "--format"},
		{clean, o{Format: "jsonl"}, "--format"},
		{clean, o{Encoding: "klingon"}, "--encoding"},
		{clean, o{Delimiter: ",,"}, "--delimiter"},
		{`{"user":{"email":"a@x.io"}}`, o{}, "--email-column"},
		{`{"work_email":"a@x.io","home_email":"b@x.io"}`, o{}, "--email-column"},
		{`{"email":"a@x.io"}`, o{IDColumn: "u.id"}, "--id-column"},
	} {
		_, err := export.Open(t.Context(), strings.NewReader(c.file), c.options)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "@x.io") {
			t.Errorf("%.40q with %+v: got %v, want %q and no address", c.file, c.options, err, c.want)
		}
	}
}

func numbered(header, row string, n int) string {
	b := []byte(header)
	for i := range n {
		b = fmt.Appendf(b, row, i)
	}
	return string(b)
}

func TestCutOffGzipIsFatalAndYieldsNoHalfRow(t *testing.T) {
	file := gzipped(t, numbered("id,email\n", "%d,user%[1]d@example.com\n", 20000))
	r, err := export.Open(t.Context(), strings.NewReader(file[:len(file)/2]), export.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; ; i++ {
		row, err := r.Next()
		if err != nil {
			if !errors.Is(err, io.ErrUnexpectedEOF) || i < 5000 {
				t.Errorf("after %d rows: %v", i, err)
			}
			return
		}
		if want := fmt.Sprintf("user%d@example.com", i); row.Email != want || row.Line != i+2 {
			t.Fatalf("got %+v, want %s", row, want)
		}
	}
}

func TestStrayQuoteCostsOneRowOfALargeFile(t *testing.T) {
	good := numbered("", "N,user%d@example.com\n", 5000)
	rows, _ := readAll(t, strings.NewReader("name,email\n"+good+"\"A,a@x.io\n"+good), export.Options{})
	if len(rows) != 10001 || !strings.HasPrefix(rows[5000], "5002:!") || rows[5001] != "5003:user0@example.com" {
		t.Errorf("%d rows, with %q", len(rows), rows[5000:min(5002, len(rows))])
	}
}

func TestLines(t *testing.T) {
	text := " a@x.io \r\n\r" + strings.Repeat("x", export.MaxLine+1) + "\né"
	var got []string
	for l, err := range export.Lines(strings.NewReader(gzipped(t, encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), text)))) {
		got = append(got, fmt.Sprintf("%d %s %v", l.Number, l.Text, err))
	}
	if diff := cmp.Diff([]string{"1 a@x.io <nil>", "3  line 3: longer than 1 MiB", "4 é <nil>"}, got); diff != "" {
		t.Error(diff)
	}
}

func FuzzOpen(f *testing.F) {
	for _, seed := range []string{clean, "a@x.io\n\"b\n", "t\n\nemail\tid\n\"a@x.io\t1\r", `{"email":"a@x.io","id":1}`, "sep=;\n1;a@x.io"} {
		f.Add(seed, "")
		f.Add(seed, "2")
	}
	f.Fuzz(func(t *testing.T, file, column string) {
		r, err := export.Open(t.Context(), strings.NewReader(file), export.Options{EmailColumn: column})
		last := 0
		for err == nil {
			var row export.Row
			row, err = r.Next()
			if bad, ok := errors.AsType[*export.RowError](err); ok {
				row.Line, err = bad.Line, nil
			} else if err == nil && row.Email == "" && row.Hash == "" {
				t.Fatalf("a row with no address: %+v", row)
			}
			if err == nil && row.Line <= last {
				t.Fatalf("line %d after %d", row.Line, last)
			}
			last = row.Line
		}
	})
}

func BenchmarkNext(b *testing.B) {
	const rows = 200_000
	for name, file := range map[string]string{
		"csv":   numbered("id,email,name,url\n", "%d,user%[1]d@example.com,\"Smith, Mary\",https://www.example.com/u/%[1]d\n", rows),
		"jsonl": numbered("", `{"id":%d,"email":"user%[1]d@example.com","url":"https://www.example.com/u/%[1]d"}`+"\n", rows),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				r, err := export.Open(b.Context(), strings.NewReader(file), export.Options{})
				for err == nil {
					_, err = r.Next()
				}
				if !errors.Is(err, io.EOF) {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.N*rows)/b.Elapsed().Seconds(), "rows/s")
		})
	}
}
