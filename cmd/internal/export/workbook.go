package export

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// maxWorkbook bounds a workbook's size packed, unpacked and as text, since it is held in memory.
const maxWorkbook = 64 << 20

// sheetRow is what a workbook has in place of lines.
const sheetRow = "row"

var (
	errLargeWorkbook = fmt.Errorf("the workbook or ZIP archive holds more than %d MiB: save it as CSV, or unpack it", maxWorkbook>>20)
	errNoWorkbook    = errors.New("the file is a ZIP archive, but not a sound Excel workbook (.xlsx): unpack it, or save it as CSV")
)

func isZIP(head []byte) bool { return bytes.HasPrefix(head, []byte("PK\x03\x04")) }

// readWorkbook returns the named sheet, or else the only one in use, as CSV with a line for each row.
func readWorkbook(ctx context.Context, r io.Reader, name string) (text io.Reader, storage string, err error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxWorkbook+1))
	if err != nil {
		return nil, "", err
	}
	formulas := pendingFormulas{}
	if err := checkArchive(ctx, packed, formulas); err != nil {
		return nil, "", err
	}
	// With equal limits, the library writes no addresses to temporary files.
	book, err := excelize.OpenReader(bytes.NewReader(packed), excelize.Options{UnzipSizeLimit: maxWorkbook, UnzipXMLSizeLimit: maxWorkbook})
	if err != nil || book.SheetCount == 0 {
		return nil, "", errNoWorkbook
	}
	defer func() { _ = book.Close() }()
	var all, used []string
	for _, sheet := range book.GetSheetList() {
		all = append(all, label(sheet))
		if name != "" && !strings.EqualFold(name, sheet) {
			continue
		}
		content, err := sheetText(ctx, book, sheet, formulas)
		if err != nil {
			return nil, "", err
		}
		if len(bytes.TrimSpace(content)) > 0 {
			text, used = bytes.NewReader(content), append(used, label(sheet))
		}
		if len(used) > 1 {
			return nil, "", fmt.Errorf("the workbook has several sheets, such as %s: choose with --sheet, and run once for each that you want", strings.Join(used, " and "))
		}
	}
	if text == nil {
		return nil, "", fmt.Errorf("the sheet is empty, or --sheet names none of %s", strings.Join(all[:min(len(all), 20)], ", "))
	}
	return text, "sheet " + used[0], nil
}

// checkArchive reads every part, because the library takes a damaged sheet for a shorter one.
func checkArchive(ctx context.Context, packed []byte, formulas pendingFormulas) error {
	if len(packed) > maxWorkbook {
		return errLargeWorkbook
	}
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil || !slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == "xl/workbook.xml" }) {
		return errNoWorkbook
	}
	left := uint64(maxWorkbook)
	for _, file := range archive.File {
		if file.UncompressedSize64 > left {
			return errLargeWorkbook
		}
		left -= file.UncompressedSize64
		part, err := file.Open()
		if err == nil {
			err = checkPart(ctx, file.Name, io.LimitReader(part, maxWorkbook+1), formulas)
		}
		if err != nil {
			return cmp.Or(ctx.Err(), errNoWorkbook)
		}
	}
	return nil
}

// checkPart also checks the syntax of the parts that hold cells.
func checkPart(ctx context.Context, name string, part io.Reader, formulas pendingFormulas) error {
	if name = strings.ToLower(name); path.Ext(name) != ".xml" || path.Dir(name) != "xl/worksheets" && name != "xl/sharedstrings.xml" {
		_, err := io.Copy(io.Discard, part)
		return err
	}
	d := xml.NewDecoder(Interruptible(ctx, part))
	var cell, element string
	var pending bool
	for {
		token, err := d.Token()
		switch token := token.(type) {
		case xml.StartElement:
			if element = token.Name.Local; element == "c" {
				cell, pending = "", false
				for _, a := range token.Attr {
					if a.Name.Local == "r" {
						cell = a.Value
					} else if a.Name.Local == "t" && a.Value == "str" {
						cell = "" // its result may be the empty text
						break
					}
				}
			}
			pending = pending || element == "f"
		case xml.CharData:
			pending = pending && (element != "v" || len(bytes.TrimSpace(token)) == 0)
		case xml.EndElement:
			if token.Name.Local == "c" && pending {
				formulas.add(cell)
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// uncalculated stands for the value of a formula that a library has written, and no spreadsheet has worked out.
const uncalculated = "#UNCALCULATED!"

// pendingFormulas has the columns of such formulas in any sheet, by row. Both count from 1.
type pendingFormulas map[int][]int

func (p pendingFormulas) add(cell string) {
	if column, row, err := excelize.CellNameToCoordinates(cell); err == nil {
		p[row] = append(p[row], column)
	}
}

func sheetText(ctx context.Context, book *excelize.File, sheet string, formulas pendingFormulas) ([]byte, error) {
	rows, err := book.Rows(sheet)
	if err != nil {
		return nil, errNoWorkbook
	}
	defer func() { _ = rows.Close() }()
	var text bytes.Buffer
	out, oneLine := csv.NewWriter(&text), strings.NewReplacer("\n", " ", "\r", " ")
	size, width := 0, 0
	for row := 1; rows.Next() && ctx.Err() == nil; row++ {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, errNoWorkbook
		}
		// A row ends at its last value, where CSV has all its columns.
		width = max(width, len(cells))
		if len(cells) > 0 {
			cells = append(cells, make([]string, width-len(cells))...)
		}
		for i, cell := range cells {
			if cell == "" && slices.Contains(formulas[row], i+1) {
				cell = uncalculated
			}
			if size += len(cell) + 1; size > maxWorkbook {
				return nil, errLargeWorkbook
			}
			cells[i] = oneLine.Replace(cell)
		}
		_ = out.Write(cells) // memory cannot fail
	}
	if rows.Error() != nil {
		return nil, errNoWorkbook
	}
	out.Flush()
	return text.Bytes(), ctx.Err()
}
