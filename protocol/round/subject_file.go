package round

import (
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// File is a sealed file, as the subject of a round. Anyone can write any note and owners.
type File struct {
	// Charter is the one that the file was sealed under.
	Charter *board.Charter
	Note    string
	Owners  []keys.ID

	id   SubjectID
	head *seal.Head // nil in an outline
}

// fileContent is what a request says of a sealed file.
type fileContent struct {
	// ID is the requester's word. A holder computes it again before it believes it.
	ID   SubjectID `cbor:"id"`
	Head seal.Head `cbor:"head"`
	// Newest are the charters whose terms the requester goes by, so that a holder
	// can tell that it should fetch them.
	Newest []board.CharterID `cbor:"newest"`
}

// ErrUnknownCharter reports a file that was sealed under a charter that the board lacks.
var ErrUnknownCharter = errors.New("it was sealed under a charter that this board lacks")

// FileOf returns the file that a stanza's head describes.
func FileOf(b *board.Board, head seal.Head) (*File, error) {
	label, err := seal.ParseLabel(head.Label)
	if err != nil {
		return nil, err
	}
	if group := board.CID(label.Group); group != b.Group() {
		return nil, fault.Input.Because(reason.OtherGroupsFile, api.Fields{}, "it was sealed to a safe of another group, %s", group)
	}
	c := b.Charter(label.Charter)
	if void := b.WithVoid().Charter(label.Charter); c == nil && void != nil {
		return nil, fault.Refused.Because(reason.SealedUnderVoid, api.Fields{Stage: void.Name}, "it was sealed under %s (%s), which the council has voided", void.Label(), void.ID.Short())
	} else if c == nil {
		return nil, fault.Input.Because(api.NoSuchSafe, api.Fields{}, "%w, %s", ErrUnknownCharter, board.CharterID(label.Charter).Short())
	}
	id, err := head.ID(c.Quorum.Tree())
	if err != nil {
		return nil, err
	}
	return &File{c, label.Note, label.Owners, SubjectID(id), &head}, nil
}

// ID returns the file's id.
func (f *File) ID() SubjectID { return f.id }

// Name returns the safe's name.
func (f *File) Name() string { return f.Charter.Name }

// Quorum returns that of the file's own charter, whatever came after it.
func (f *File) Quorum(*board.Board) quorum.Quorum { return f.Charter.Quorum }

// Delay returns the longest among the newest charters.
func (f *File) Delay(b *board.Board) time.Duration {
	var longest time.Duration
	for _, c := range b.Newest(f.Charter) {
		longest = max(longest, c.Delay())
	}
	return longest
}

// Live reports whether the file's charter is open.
func (f *File) Live(b *board.Board) bool { return !b.Closed(f.Charter) }

func (f *File) objection(b *board.Board, requester keys.ID) Why {
	switch {
	case !f.Live(b):
		return Closed
	case slices.ContainsFunc(b.Newest(f.Charter), func(c *board.Charter) bool { return !c.Permits(requester, f.Owners) }):
		return NotPermitted
	}
	return ""
}

func (f *File) needsApproval(b *board.Board, requester keys.ID) bool {
	return slices.ContainsFunc(b.Newest(f.Charter), func(c *board.Charter) bool { return !c.Unattends(requester, f.Owners) })
}

// vetoName has a colon, which no stage's name has.
func (f *File) vetoName() string { return "safe:" + f.Charter.Name }

func (f *File) heedsVetoOf(b *board.Board, author keys.ID) bool {
	return slices.ContainsFunc(append(b.Newest(f.Charter), f.Charter), func(c *board.Charter) bool { return c.Quorum.Index(author) != 0 })
}

func (*File) countsRetired() bool { return false }

// misnamed reports a file whose id is not the one that its requester claims. The
// id that an operator sees and the log keeps must name exactly what is released.
// It takes no key to tell, so every node does: otherwise a decoy under that id
// would displace the real request at those who hold no shadow, but may veto.
func misnamed(s Subject) bool {
	f, isFile := s.(*File)
	if !isFile {
		return false
	}
	id, err := f.head.ID(f.Charter.Quorum.Tree())
	return err != nil || SubjectID(id) != f.id
}

// contribution relies on its caller to have ruled out a [misnamed] file.
func (f *File) contribution(_ *board.Board, holder *keys.Identity, _ Holding) (contribution, Why) {
	shadow, err := f.head.Shadow(seal.ID(f.id), f.Charter.Quorum.Index(holder.ID()), holder)
	if err != nil {
		return nil, Damaged
	}
	return shadow.Bytes, ""
}

func (f *File) ask(b *board.Board) requestContent {
	says := &fileContent{ID: f.id, Head: *f.head}
	newest := b.Newest(f.Charter)
	for _, c := range newest[:min(len(newest), board.MaxFollowed)] {
		says.Newest = append(says.Newest, c.ID)
	}
	return requestContent{File: says}
}

func (f *File) gathering() gathering { return &fileShadows{f, map[int]seal.Shadow{}} }

// fileShadows are the good shadows of a file that a requester has so far.
type fileShadows struct {
	file    *File
	shadows map[int]seal.Shadow
}

func (s *fileShadows) add(holder int, _ board.Node, plain []byte) bool {
	shadow, err := seal.ParseShadow(plain)
	if err != nil || !s.file.head.Verify(seal.ID(s.file.id), holder, shadow) {
		return false
	}
	s.shadows[holder] = shadow
	return true
}

// OpenFile returns the file key in the stanza whose head the request carried. If
// good shadows do not open it, the error wraps [seal.ErrDamaged].
func (q *Requester) OpenFile(stanza *seal.Stanza) ([]byte, error) {
	s, ok := q.gathered.(*fileShadows)
	if !ok {
		return nil, errors.New("the round is not about a sealed file")
	}
	return stanza.Open(s.file.Charter.Quorum.Tree(), s.shadows)
}
