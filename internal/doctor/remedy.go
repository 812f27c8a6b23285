package doctor

import "msssd/internal/text"

// nextStep finds where one of msssd's messages turns from the fact to the next step.
var nextStep = text.Pattern(`[;:.] ((?i:run:? |move |stop |give |make |upgrade |see |if it is )|` + "`msssd )")

// split takes a message apart. The remedy of one that names no step is fallback.
func split(message, fallback string) (fact, remedy string) {
	if at := nextStep().FindStringSubmatchIndex(message); at != nil {
		return message[:at[0]], message[at[2]:]
	}
	return message, fallback
}

func (e *exam) failed(check string, err error, fallback string) {
	fact, remedy := split(err.Error(), fallback)
	e.problem(check, remedy, "%s", fact)
}
