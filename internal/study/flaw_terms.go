package study

import "fmt"

// Flaws 1 and 2: since c is public, any t terms fix the sequence, and the extra
// terms on the board serve as well as a member's.

const shortThreshold, shortMembers = 5, 9

func openPublishedWith(shadows int, schemes ...int) (outcome, error) {
	opened := 0
	for _, scheme := range schemes {
		dealer, err := dealPublished(scheme, shortMembers, shortThreshold)
		if err != nil {
			return outcome{}, err
		}
		stage := dealer.Board.Stages[0]
		terms, err := stage.Terms(publishedShadows(dealer, stage, inARow(1, shadows)))
		if err != nil {
			return outcome{}, err
		}
		recursion, err := stage.Recursion()
		if err != nil {
			return outcome{}, err
		}
		sequence, err := recursion.Lagrange(append(terms, stage.Extra[:shortThreshold-shadows]...))
		if err != nil {
			return outcome{}, err
		}
		if stage.Verify(sequence.At(0)) {
			opened++
		}
	}
	return outcome{opened > 0, fmt.Sprintf("%d shadows and %d extra terms from the board opened %d of %d stages of threshold %d",
		shadows, shortThreshold-shadows, opened, len(schemes), shortThreshold)}, nil
}

func openSuiteWith(shadows int, schemes ...int) (outcome, error) {
	opened := 0
	for _, scheme := range schemes {
		stages, err := dealSuite(scheme, shortMembers, shortThreshold)
		if err != nil {
			return outcome{}, err
		}
		stage := stages[0]
		if control, err := stage.sequence(shortThreshold); err != nil || !stage.isMaster(control.At(0)) {
			return outcome{}, errControl
		}
		sequence, err := stage.sequence(shadows)
		if err != nil {
			return outcome{}, err
		}
		if stage.isMaster(sequence.At(0)) {
			opened++
		}
	}
	return outcome{opened > 0, fmt.Sprintf("there are no extra terms; %d shadows and %d offsets opened %d of %d (%d shadows open each)",
		shadows, shortThreshold-shadows, opened, len(schemes), shortThreshold)}, nil
}
