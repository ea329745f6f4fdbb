package text

// Head returns the text after the current line, with LF for every line end, and consumes none of it. The text
// stops after about a kilobyte. It is valid until the next call of Next, and Head ends the validity of Bytes.
func (l *Lines) Head() []byte {
	const size = 1024
	for len(l.buf)-l.next < size && l.readErr == nil {
		l.fill()
	}
	return l.buf[l.next:min(l.next+size, len(l.buf))]
}
