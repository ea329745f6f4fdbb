package harwell

import (
	"bytes"
	"cmp"
	"errors"
	"strconv"
	"strings"

	"github.com/parasine/parasine/internal/matrix/format/text"
)

// read hands on count numbers, beginning with the next line.
func (l layout) read(lines *text.Lines, count int64, take func(f field, number []byte) error) error {
	var numbers [][]byte
	for fields := l.firstLine; count > 0; fields = l.laterLines {
		fields = fields[:min(count, int64(len(fields)))]
		if !lines.Next() || !lines.Complete() && len(lines.Bytes()) < widthOf(fields) {
			return cmp.Or(lines.Err(), lines.Errorf("the file is cut short, or lacks its last line end; copy or export it again"))
		}
		numbers = split(numbers[:0], lines.Bytes(), fields)
		if len(numbers) != len(fields) {
			return lines.Errorf("found %s, but the header promises %d numbers in %d columns; export the file again",
				text.Quote(lines.Bytes()), len(fields), widthOf(fields))
		}
		for k, number := range numbers {
			if err := take(fields[k], number); err != nil {
				return lines.Errorf("%w", err)
			}
		}
		count -= int64(len(fields))
	}
	return nil
}

func widthOf(fields []field) (width int) {
	for _, f := range fields {
		width += f.width
	}
	return width
}

// split goes by blanks if that gives a number for each field, since not every program keeps to its own format, and else by width.
func split(numbers [][]byte, line []byte, fields []field) [][]byte {
	for number := range bytes.FieldsSeq(line) {
		numbers = append(numbers, number)
		if len(numbers) > len(fields) {
			break
		}
	}
	// Old compilers write a blank for the plus of an exponent.
	if len(numbers) == len(fields) && !bytes.Contains(line, []byte("E ")) && !bytes.Contains(line, []byte("D ")) {
		return numbers
	}
	line, numbers = bytes.TrimRight(line, " "), numbers[:0]
	width, letter, narrowing := widthOf(fields), fields[len(fields)-1].letter, 0
	if letter == "E" && len(line) == width-len(fields) { // as SciPy writes
		width, narrowing = len(line), 1
	}
	// G pads on the right, and punched cards have a label after the fields.
	if len(line) < width && letter != "G" || len(line) > width && len(line) != 80 {
		return nil
	}
	for _, f := range fields {
		if len(line) == 0 {
			break
		}
		end := min(f.width-narrowing, len(line))
		numbers = append(numbers, bytes.TrimSpace(line[:end]))
		line = line[end:]
	}
	return numbers
}

func parseIndex(number []byte) (int64, error) {
	n, err := strconv.ParseInt(string(number), 10, 64)
	if err != nil {
		return 0, errors.New(text.Quote(number) + " is not a whole number; export the file again")
	}
	return n, nil
}

// parseValue follows Fortran: an exponent needs no letter, the scale factor applies only to a number without an
// exponent, and a number without a point has its last digits for decimals.
func (f field) parseValue(number []byte) (float64, error) {
	digits, exponent := string(number), strconv.Itoa(-f.scale)
	if f.letter == "I" {
		exponent = "0"
	}
	if k := strings.IndexAny(digits[min(1, len(digits)):], "EeDdQq+-") + 1; k > 0 {
		digits, exponent = digits[:k], strings.TrimLeft(digits[k:], "EeDdQq ")
	}
	power, err := strconv.Atoi(exponent)
	if f.letter != "I" && f.decimals > 0 && !strings.Contains(digits, ".") && strings.Trim(digits, "+-0123456789") == "" {
		power -= f.decimals
		if f.letter != "F" && strings.Trim(digits, "+-0") != "" {
			return 0, errors.New(text.Quote(number) + " has no decimal point, so Fortran would take its digits for decimals; add the point")
		}
	}
	v, errDigits := strconv.ParseFloat(digits+"e"+strconv.Itoa(power), 64)
	if err != nil || errDigits != nil {
		return 0, errors.New(text.Quote(number) + " is not a finite number; check the program that wrote it")
	}
	return v, nil
}
