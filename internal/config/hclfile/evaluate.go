package hclfile

import (
	"strconv"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
)

// A few nested loops, or a number such as 1e999999999 spelled out, would fill a
// router's memory. So every intermediate result is checked and paid for.
const (
	budget     = 3 << 20 // bytes, for a whole file: loops can make 4,096 prefixes
	valueBytes = 64      // about what the library keeps for a value, besides its text
	// No setting needs a number beyond 2 to this power, or a fraction below its inverse.
	maxExponent = 128
)

// An evaluator works out the expressions of one file, without variables or functions.
type evaluator struct {
	source  []byte
	spent   int
	refusal string // why the present expression was given up
}

func (e *evaluator) text(r hcl.Range) string { return string(r.SliceBytes(e.source)) }

func (e *evaluator) evaluate(expr hclsyntax.Expression, line int) value {
	e.refusal = ""
	var nodes []hclsyntax.Node
	_ = hclsyntax.VisitAll(expr, func(node hclsyntax.Node) hcl.Diagnostics { // it returns only what this does
		nodes = append(nodes, node)
		return nil
	})
	for _, node := range nodes {
		e.meterOperands(node)
	}
	result, diagnostics := metered{Expression: expr, evaluator: e}.Value(nil)
	switch {
	case e.refusal != "":
		return value{kind: invalid, line: line, text: e.refusal}
	case diagnostics.HasErrors():
		return value{kind: invalid, line: line, text: syntaxAdvice(diagnostics[0])}
	}
	return reduce(result, line)
}

func reduce(result cty.Value, line int) value {
	v := value{kind: scalar, line: line}
	switch t := result.Type(); {
	case !result.IsKnown():
		v.kind, v.text = invalid, adviceNumber
	case result.IsNull():
		v.kind = null
	case t == cty.String:
		v.text = result.AsString()
	case t == cty.Bool:
		v.text = strconv.FormatBool(result.True())
	case t == cty.Number:
		number, _ := result.AsBigFloat().Float64() // so that 0.1 * 30 is 3
		v.text = strconv.FormatFloat(number, 'f', -1, 64)
	case t.IsTupleType() || t.IsListType():
		v.kind = list
		for _, item := range result.AsValueSlice() {
			v.items = append(v.items, reduce(item, line))
		}
	default:
		v.kind, v.text = invalid, noObjects
	}
	return v
}

// meterOperands puts a meter on each operand that node repeats, converts or computes with.
func (e *evaluator) meterOperands(node hclsyntax.Node) {
	switch n := node.(type) {
	case *hclsyntax.BinaryOpExpr:
		e.meterNumbers(&n.LHS, &n.RHS)
	case *hclsyntax.UnaryOpExpr:
		e.meterNumbers(&n.Val)
	case *hclsyntax.ConditionalExpr:
		e.meter(&n.TrueResult, &n.FalseResult)
	case *hclsyntax.ForExpr:
		e.meter(&n.CollExpr, &n.KeyExpr, &n.ValExpr, &n.CondExpr)
	case *hclsyntax.SplatExpr:
		e.meter(&n.Each)
	case *hclsyntax.IndexExpr:
		e.meterNumbers(&n.Key)
	case *hclsyntax.TemplateExpr:
		for i := range n.Parts {
			e.meter(&n.Parts[i])
		}
	case *hclsyntax.TupleConsExpr:
		for i := range n.Exprs {
			e.meter(&n.Exprs[i])
		}
	case *hclsyntax.ObjectConsExpr:
		for i := range n.Items {
			e.meter(&n.Items[i].KeyExpr, &n.Items[i].ValueExpr)
		}
	case *hclsyntax.ScopeTraversalExpr:
		e.chargeKeys(n.Traversal)
	case *hclsyntax.RelativeTraversalExpr:
		e.chargeKeys(n.Traversal)
	case *hclsyntax.LiteralValueExpr:
		// A date without quotes, 2026-01-05, is not meant as a subtraction.
		if text := e.text(n.SrcRange); n.Val.Type() == cty.Number && len(text) > 1 && text[0] == '0' && text[1] != '.' {
			e.refusal = adviceNumber
		}
	}
}

func (e *evaluator) meter(operands ...*hclsyntax.Expression) {
	for _, operand := range operands {
		if *operand != nil {
			*operand = metered{Expression: *operand, evaluator: e}
		}
	}
}

func (e *evaluator) meterNumbers(operands ...*hclsyntax.Expression) {
	for _, operand := range operands {
		*operand = metered{Expression: *operand, evaluator: e, numeric: true}
	}
}

func (e *evaluator) chargeKeys(traversal hcl.Traversal) {
	for _, step := range traversal {
		if index, ok := step.(hcl.TraverseIndex); ok {
			e.charge(index.Key)
			e.chargeAsNumber(index.Key)
		}
	}
}

// metered is an expression whose every result is charged to its evaluator.
type metered struct {
	hclsyntax.Expression
	evaluator *evaluator
	numeric   bool // text may be converted to a number
}

func (m metered) Value(scope *hcl.EvalContext) (cty.Value, hcl.Diagnostics) {
	if m.evaluator.refusal == "" {
		result, diagnostics := m.Expression.Value(scope)
		if m.numeric {
			m.evaluator.chargeAsNumber(result)
		}
		if m.evaluator.charge(result); m.evaluator.refusal == "" {
			return result, diagnostics
		}
	}
	return cty.DynamicVal, nil // unknown, with which nothing is computed
}

func (e *evaluator) chargeAsNumber(v cty.Value) {
	if v.Type() != cty.String || !v.IsKnown() || v.IsNull() {
		return
	}
	if len(v.AsString()) > maxDigits {
		e.refusal = adviceNumber
	} else if number, err := cty.ParseNumberVal(v.AsString()); err == nil {
		e.charge(number)
	}
}

func (e *evaluator) charge(v cty.Value) {
	switch e.spent += valueBytes; {
	case e.spent > budget:
		e.refusal = "this expression takes too much work; write the values themselves"
	case !v.IsKnown() || v.IsNull():
	case v.Type() == cty.Number:
		if number := v.AsBigFloat(); number.IsInf() || number.MantExp(nil) > maxExponent || number.MantExp(nil) < -maxExponent {
			e.refusal = "a number in this expression is too large or too small"
		}
	case v.Type() == cty.String:
		e.spent += len(v.AsString())
	case v.CanIterateElements():
		for items := v.ElementIterator(); e.refusal == "" && items.Next(); {
			key, item := items.Element()
			if key.Type() == cty.String {
				e.charge(key)
			}
			e.charge(item)
		}
	}
}
