package quorum

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenName
	tokenNumber
	tokenAnd
	tokenOr
	tokenOf
	tokenOpen
	tokenClose
	tokenComma
	tokenQuote // one that has no name inside
	tokenOther
)

type token struct {
	kind tokenKind
	text string
	at   int // in bytes
}

// scanner cuts a quorum into tokens. A copy of it can look ahead.
type scanner struct {
	source string
	at     int
}

// invisible characters read as absent, so they count as absent. The exception
// would show a quorum backwards.
func invisible(r rune) bool {
	const rightToLeftOverride = '\u202e'
	return unicode.Is(unicode.Cf, r) && r != rightToLeftOverride
}

func blank(r rune) bool { return unicode.IsSpace(r) || invisible(r) }

func isQuote(r rune) bool { return unicode.Is(unicode.Quotation_Mark, r) }

// take skips the characters for which is holds, and returns them.
func (s *scanner) take(is func(rune) bool) string {
	rest := s.source[s.at:]
	taken := rest[:len(rest)-len(strings.TrimLeftFunc(rest, is))]
	s.at += len(taken)
	return taken
}

// takeQuote skips one quote, if that is next.
func (s *scanner) takeQuote() bool {
	r, size := utf8.DecodeRuneInString(s.source[s.at:])
	if isQuote(r) {
		s.at += size
	}
	return isQuote(r)
}

// word reads a keyword, number or name. Node names have neither capitals nor
// any dash but the plain one, so folding those can never join two nodes.
func (s *scanner) word() string {
	fold := func(r rune) rune {
		switch {
		case 'A' <= r && r <= 'Z':
			return unicode.ToLower(r)
		case 'a' <= r && r <= 'z', '0' <= r && r <= '9', strings.ContainsRune("._@", r):
			return r
		case unicode.Is(unicode.Dash, r):
			return '-'
		}
		return -1
	}
	return strings.Map(fold, s.take(func(r rune) bool { return fold(r) >= 0 || invisible(r) }))
}

func (s *scanner) next() token {
	s.take(blank)
	at := s.at
	if at == len(s.source) {
		return token{tokenEnd, "", len(strings.TrimRightFunc(s.source, blank))}
	}
	if word := s.word(); word != "" {
		// No name can stand before a bracket, so 2of(a, b) has one meaning.
		if digits, cut := strings.CutSuffix(word, "of"); cut && kindOf(digits) == tokenNumber && s.beforeBracket() {
			s.at, word = strings.LastIndexAny(s.source[:s.at], "oO"), digits
		}
		return token{kindOf(word), word, at}
	}
	if s.takeQuote() {
		if name, ok := s.quoted(); ok {
			return token{tokenName, name, at}
		}
		return token{tokenQuote, s.source[at:s.at], at}
	}
	r, size := utf8.DecodeRuneInString(s.source[at:])
	s.at += size
	kind := tokenOther
	switch r {
	case '(':
		kind = tokenOpen
	case ')':
		kind = tokenClose
	case ',':
		kind = tokenComma
	}
	return token{kind, s.source[at:s.at], at}
}

func (s scanner) beforeBracket() bool {
	s.take(blank)
	return strings.HasPrefix(s.source[s.at:], "(")
}

// quoted reads what follows an opening quote, if that is a name and any closing
// quote. A key id may stand inside or outside.
func (s *scanner) quoted() (name string, ok bool) {
	ahead := *s
	ahead.take(blank)
	name = ahead.word()
	ahead.take(blank)
	if name == "" || !ahead.takeQuote() {
		return "", false
	}
	if strings.HasPrefix(ahead.source[ahead.at:], "@") {
		name += ahead.word()
	}
	*s = ahead
	return name, true
}

// kindOf says what a word means when it has no quotes.
func kindOf(word string) tokenKind {
	switch {
	case word == "and":
		return tokenAnd
	case word == "or":
		return tokenOr
	case word == "of":
		return tokenOf
	case word != "" && strings.Trim(word, "0123456789") == "":
		return tokenNumber
	}
	return tokenName
}
