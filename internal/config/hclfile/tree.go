package hclfile

// Both of HCL's forms are reduced to this tree, with every expression worked
// out, so that the library's far larger one can be dropped at once.

type body struct {
	attributes []*attribute
	blocks     []*section
}

type attribute struct {
	name  string
	line  int
	value value
}

type section struct {
	kind   string
	labels []string
	line   int
	source string // between its braces
	// In the JSON form labels are the keys of an outer object, and only the
	// caller knows whether a block takes one.
	json bool
	body
}

type value struct {
	kind  valueKind
	line  int
	text  string  // of a scalar; or what is wrong with an invalid value
	items []value // of a list
}

type valueKind uint8

const (
	null valueKind = iota
	scalar
	list
	invalid
)

// noObjects is for `key = { ... }`, which no setting takes.
const noObjects = "expected a number, or text in double quotes"
