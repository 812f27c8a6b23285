package quorum

import (
	"fmt"
	"slices"
	"strconv"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/text"
)

const (
	maxText     = 256 << 10   // above the longest that Format writes
	maxName     = 64 + 1 + 64 // a node's name, @ and a whole key id
	maxBrackets = 32          // brackets that make no gate do not count toward maxDepth
)

// Parse reads a quorum as people type it, such as
//
//	2 of (ops1, ops2, ops3) and (legal1 or legal2)
//
// resolve is given each name in lower case and without quotes, with its @keyid
// if it has one. Every error holds a *SyntaxError, which wraps resolve's own.
func Parse(source string, resolve func(name string) (keys.ID, error)) (Quorum, error) {
	if len(source) > maxText {
		return Quorum{}, errorAt(source[:maxText], 0, fmt.Errorf("the text has %d bytes, and the limit is %d KiB: give only the quorum", len(source), maxText>>10))
	}
	p := parser{scanner: scanner{source: source}, resolve: resolve}
	p.advance()
	root, err := p.whole()
	if err != nil {
		return Quorum{}, err
	}
	if root.children == nil {
		root = &term{threshold: 1, children: []*term{root}}
	}
	if err := p.flatten(root, 1); err != nil {
		return Quorum{}, err
	}
	return New(p.tree, p.holders)
}

// A term is a holder, or a gate if it has children.
type term struct {
	start     token
	holder    int
	threshold int
	children  []*term
}

type parser struct {
	scanner
	resolve func(string) (keys.ID, error)
	token   token // the next one to use

	holders         []keys.ID
	repeated        string // a name that stands in several lists
	gates, brackets int
	tree            seal.Tree
}

// advance returns the token that it passes.
func (p *parser) advance() token {
	passed := p.token
	p.token = p.next()
	return passed
}

func (p *parser) errorf(at token, format string, args ...any) error {
	return errorAt(p.source, at.at, fmt.Errorf(format, args...))
}

// whole allows quotes around everything, as a shell leaves curled ones in place.
func (p *parser) whole() (*term, error) {
	first := p.token
	if first.kind == tokenEnd {
		return nil, p.errorf(first, `it is empty: write something like "2 of (ops1, ops2, ops3)"`)
	}
	if first.kind == tokenQuote {
		p.advance()
	}
	root, err := p.quorum()
	if err != nil {
		return nil, err
	}
	if first.kind == tokenQuote {
		if p.token.kind != tokenQuote {
			return nil, p.unexpected(first, "")
		}
		p.advance()
	}
	switch p.token.kind {
	case tokenEnd:
		return root, nil
	case tokenComma:
		return nil, p.bareList(p.token)
	case tokenClose:
		return nil, p.errorf(p.token, "this bracket closes nothing: remove it")
	}
	return nil, p.unexpected(p.token, `"and" or "or"`)
}

// quorum reads items that are joined by "and", or by "or".
func (p *parser) quorum() (*term, error) {
	first, err := p.item()
	joint := p.token
	if err != nil || joint.kind != tokenAnd && joint.kind != tokenOr {
		return first, err
	}
	gate, err := p.newGate(joint)
	if err != nil {
		return nil, err
	}
	gate.children = []*term{first}
	for p.token.kind == tokenAnd || p.token.kind == tokenOr {
		if other := p.advance(); other.kind != joint.kind {
			return nil, p.errorf(other, `"and" and "or" side by side need brackets: write "(a %[1]s b) %[2]s c" or "a %[1]s (b %[2]s c)"`, joint.text, other.text)
		}
		if err := p.addChild(gate, p.item); err != nil {
			return nil, err
		}
	}
	if gate.threshold = 1; joint.kind == tokenAnd {
		gate.threshold = len(gate.children)
	}
	return gate, nil
}

func (p *parser) item() (*term, error) {
	switch start := p.advance(); start.kind {
	case tokenName:
		if p.token.kind == tokenOf {
			return nil, p.errorf(start, `a threshold is a number in digits, as in "2 of (a, b, c)"`)
		}
		return p.holder(start)
	case tokenNumber:
		return p.list(start)
	case tokenOpen:
		if err := p.open(start); err != nil {
			return nil, err
		}
		inner, err := p.quorum()
		if err != nil {
			return nil, err
		}
		return inner, p.close(start, `"and", "or" or ")"`)
	case tokenAnd, tokenOr, tokenOf:
		return nil, p.errorf(start, "expected a name, and found the keyword %s: if a node has that name, write it in quotes, as '%[1]s'", start.text)
	default:
		return nil, p.unexpected(start, `a name, or a list such as "2 of (a, b, c)"`)
	}
}

// list reads what follows a threshold.
func (p *parser) list(threshold token) (*term, error) {
	if p.advance().kind != tokenOf {
		return nil, p.errorf(threshold, `a number starts a list, as in "2 of (a, b, c)": if a node has that name, write it in quotes`)
	}
	bracket := p.advance()
	if bracket.kind != tokenOpen {
		return nil, p.errorf(bracket, `the list after "of" needs round brackets, as in "2 of (a, b, c)"`)
	}
	gate, err := p.newGate(threshold)
	if err != nil {
		return nil, err
	}
	if err := p.open(bracket); err != nil {
		return nil, err
	}
	for {
		if err := p.addChild(gate, p.quorum); err != nil {
			return nil, err
		}
		if p.token.kind != tokenComma {
			break
		}
		if comma := p.advance(); p.token.kind == tokenClose {
			return nil, p.errorf(comma, "nothing follows this comma: add a name, or remove it")
		}
	}
	if err := p.close(bracket, `a comma or ")"`); err != nil {
		return nil, err
	}
	gate.threshold, _ = strconv.Atoi(threshold.text) // digits; too many give the largest int
	if m := len(gate.children); gate.threshold < 1 || gate.threshold > m {
		return nil, p.errorf(threshold, "the threshold is out of range for a list of %d: write a number from 1 to %[1]d, and part the names with commas", m)
	}
	return gate, nil
}

func (p *parser) open(bracket token) error {
	if p.brackets++; p.brackets > maxBrackets {
		return p.errorf(bracket, "brackets are nested more than %d deep: remove those that group nothing", maxBrackets)
	}
	return nil
}

func (p *parser) close(bracket token, expected string) error {
	p.brackets--
	switch found := p.advance(); found.kind {
	case tokenClose:
		return nil
	case tokenComma:
		return p.bareList(found)
	case tokenEnd:
		return p.errorf(bracket, `this bracket is never closed: add ")"`)
	default:
		return p.unexpected(found, expected)
	}
}

func (p *parser) newGate(start token) (*term, error) {
	if p.gates++; p.gates > MaxGates {
		return nil, p.errorf(start, `a quorum has at most %d lists, counting each run of "and" or "or": join some into one "T of (...)"`, MaxGates)
	}
	return &term{start: start}, nil
}

func (p *parser) addChild(gate *term, read func() (*term, error)) error {
	child, err := read()
	if err != nil {
		return err
	}
	if child.holder != 0 && slices.ContainsFunc(gate.children, func(t *term) bool { return t.holder == child.holder }) {
		return p.errorf(child.start, "%s is already in this list, and a holder counts once: remove it", child.start.text)
	}
	gate.children = append(gate.children, child)
	return nil
}

func (p *parser) holder(name token) (*term, error) {
	if len(name.text) > maxName {
		return nil, p.errorf(name, "no node has so long a name: part the names with commas")
	}
	id, err := p.resolve(name.text)
	if err != nil {
		return nil, errorAt(p.source, name.at, err)
	}
	number := 1 + slices.Index(p.holders, id)
	if number == 0 {
		p.holders = append(p.holders, id)
		number = len(p.holders)
	} else if p.repeated == "" {
		p.repeated = name.text
	}
	switch {
	case len(p.holders) > MaxHolders:
		return nil, p.errorf(name, "a quorum has at most %d holders: name fewer", MaxHolders)
	case len(p.holders) > MaxHoldersWithRepeat && p.repeated != "":
		return nil, p.errorf(name, "a quorum that names a holder twice, as this one does %s, has at most %d holders: name each once, or name fewer", p.repeated, MaxHoldersWithRepeat)
	}
	return &term{start: name, holder: number}, nil
}

func (p *parser) bareList(comma token) error {
	return p.errorf(comma, `a list needs a threshold: write "2 of (a, b, c)", or join the names with "and" or "or"`)
}

func (p *parser) unexpected(found token, expected string) error {
	switch {
	case found.kind == tokenEnd:
		return p.errorf(found, "it ends too soon: add %s", expected)
	case found.kind == tokenQuote:
		return p.errorf(found, "this quote has no partner: quotes go around one name, as in 'and'")
	case found.text == "&" || found.text == "+":
		return p.errorf(found, `write "and" in place of %s`, found.text)
	case found.text == "|" || found.text == "/":
		return p.errorf(found, `write "or" in place of %s`, found.text)
	}
	return p.errorf(found, `expected %s, and found "%.40s"`, expected, text.Escape(found.text))
}

// flatten numbers the gates. Only now is their order known: "and" makes a gate
// of what came before it.
func (p *parser) flatten(gate *term, depth int) error {
	if depth > maxDepth {
		return p.errorf(gate.start, `a quorum is at most %d lists deep, counting each run of "and" or "or": move this one outward`, maxDepth)
	}
	children := make([]seal.Child, len(gate.children))
	p.tree = append(p.tree, seal.Gate{Threshold: gate.threshold, Children: children})
	for i, child := range gate.children {
		if children[i].Holder = child.holder; child.holder != 0 {
			continue
		}
		children[i].Gate = len(p.tree) + 1
		if err := p.flatten(child, depth+1); err != nil {
			return err
		}
	}
	return nil
}
