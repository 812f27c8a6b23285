package p2p

func runChildIfAsked() {}
