package bundle

import (
	"encoding/json"
	"errors"
	"strings"

	"msssd/internal/text"
)

// escape matches one escape of a JSON string. Its group matches only half of a
// surrogate pair, which encoding/json would replace without a word.
var escape = text.Pattern(`(?i)\\(?:ud[89ab]..\\ud[c-f]..|(ud[89a-f]..)|.)`)

func parseJSON(source string, b *builder) error {
	if err := checkJSON(source); err != nil {
		return err
	}
	decoder := json.NewDecoder(strings.NewReader(source))
	line, counted := 1, 0
	advance := func() {
		offset := int(decoder.InputOffset())
		line += strings.Count(source[counted:offset], "\n")
		counted = offset
	}
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		advance()
		return errorAt(line, "a JSON bundle is one object, not a list")
	}
	for decoder.More() {
		token, err := decoder.Token()
		key, isKey := token.(string)
		advance()
		var raw json.RawMessage
		if err != nil || !isKey || decoder.Decode(&raw) != nil {
			return errorAt(line, invalidJSON)
		}
		value := string(raw) // numbers and booleans keep their spelling
		switch raw[0] {
		case '{', '[':
			return errorAt(line, "a nested value: a bundle is flat, so give each value a key of its own")
		case 'n':
			return errorAt(line, `null could mean no value or an empty one: remove the key, or write ""`)
		case '"':
			if json.Unmarshal(raw, &value) != nil {
				return errorAt(line, invalidJSON)
			}
		}
		if err := b.add(line, key, value); err != nil {
			return err
		}
	}
	return nil
}

// invalidJSON stands in for the messages of encoding/json, which quote the input.
const invalidJSON = "not valid JSON: look for an unclosed quote, a stray backslash, a comment, or a missing or extra comma or brace"

func checkJSON(source string) error {
	err := json.Unmarshal([]byte(source), new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return errorAt(lineOf(source, max(int(syntax.Offset)-1, 0)), invalidJSON)
	}
	for offset := 0; ; {
		at := escape().FindStringSubmatchIndex(source[offset:])
		if at == nil {
			return nil
		}
		if offset += at[1]; at[2] >= 0 {
			return errorAt(lineOf(source, offset), `a \u escape gives half of a surrogate pair, which is no character: store binary data as base64`)
		}
	}
}
