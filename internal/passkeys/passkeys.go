// Package passkeys keeps the passkeys that may use a member's page, and the
// invitations to make one. It caches nothing, so a removal counts at once.
package passkeys

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/go-webauthn/webauthn/webauthn"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/text"
)

// InvitationLife is how long an invitation is good.
const InvitationLife = 10 * time.Minute

const (
	fileVersion = 1
	most        = 32 // passkeys and open invitations together
	longestName = 64
)

// The errors of a credential that is not, or no longer, known.
var (
	ErrNoInvitation = errors.New("the invitation was used, has expired or was withdrawn")
	ErrUnknown      = errors.New("the passkey was removed, or was never made here")
)

// Passkey is the public half of one passkey.
type Passkey struct {
	Name string `json:"name"`
	// User is the WebAuthn user handle. Each passkey has its own, since a
	// phone replaces the passkey that it has for a handle.
	User       []byte              `json:"user"`
	Created    time.Time           `json:"created"`
	LastUsed   time.Time           `json:"last_used,omitzero"`
	Credential webauthn.Credential `json:"credential"`
}

// Invitation lets whoever has its token make one passkey.
type Invitation struct {
	Name    string    `json:"name"`
	User    []byte    `json:"user"`
	Digest  []byte    `json:"digest"` // of the token
	Expires time.Time `json:"expires"`
}

// Contents is all that a Store holds.
type Contents struct {
	Version     int          `json:"version"`
	Passkeys    []Passkey    `json:"passkeys"`
	Invitations []Invitation `json:"invitations"`
}

// Store is the passkeys of one home.
type Store struct{ Home home.Home }

// Read returns the passkeys, and the invitations that are still good.
func (s Store) Read(now time.Time) (Contents, error) {
	data, err := s.Home.Passkeys()
	if err != nil {
		return Contents{}, err
	}
	return s.decode(data, now)
}

func (s Store) decode(data []byte, now time.Time) (c Contents, err error) {
	if data == nil {
		return Contents{Version: fileVersion}, nil
	}
	if err = json.Unmarshal(data, &c); err == nil && c.Version != fileVersion {
		err = fmt.Errorf("its version is %d, and this msssd reads version %d", c.Version, fileVersion)
	}
	if err != nil {
		path := s.Home.PasskeysPath()
		return Contents{}, fault.Because(reason.BadPasskeysFile, api.Fields{Path: path}, "cannot read %s: %w", path, err)
	}
	// A clock that was set back must not lengthen an invitation by much.
	c.Invitations = slices.DeleteFunc(c.Invitations, func(i Invitation) bool {
		return !now.Before(i.Expires) || i.Expires.Sub(now) > InvitationLife+time.Minute
	})
	return c, nil
}

func (s Store) edit(now time.Time, change func(*Contents) error) error {
	return s.Home.EditPasskeys(func(data []byte) ([]byte, error) {
		c, err := s.decode(data, now)
		if err == nil {
			err = change(&c)
		}
		if err != nil {
			return nil, err
		}
		return json.MarshalIndent(c, "", "\t")
	})
}

// Invite opens an invitation, in place of any other of that name. An empty name takes a free one.
func (s Store) Invite(name string, now time.Time) (invitation Invitation, token string, err error) {
	if name = strings.TrimSpace(name); text.Escape(name) != name || utf8.RuneCountInString(name) > longestName || strings.ContainsAny(name, `"\`) {
		return invitation, "", fault.Input.Errorf(`a passkey's name has at most %d visible characters, and no " or \`, longestName)
	}
	token = rand.Text()
	err = s.edit(now, func(c *Contents) error {
		for n := 1; name == ""; n++ {
			if free := fmt.Sprintf("phone-%d", n); !c.hasPasskey(free) && !c.hasInvitation(free) {
				name = free
			}
		}
		if c.hasPasskey(name) {
			return fault.Input.Because(reason.PasskeyNameTaken, api.Fields{}, "there is already a passkey named %q", name)
		}
		if c.remove(name); len(c.Passkeys)+len(c.Invitations) >= most {
			return fault.Input.Because(reason.TooManyPasskeys, api.Fields{}, "a member has at most %d passkeys and open invitations", most)
		}
		invitation = Invitation{Name: name, User: []byte(rand.Text()), Digest: digest(token), Expires: now.Add(InvitationLife).UTC()}
		c.Invitations = append(c.Invitations, invitation)
		return nil
	})
	return invitation, token, err
}

// Redeem spends an invitation on a credential.
func (s Store) Redeem(token string, credential webauthn.Credential, now time.Time) (made Passkey, err error) {
	credential.Attestation = webauthn.CredentialAttestation{} // nothing reads it, and it can be large
	err = s.edit(now, func(c *Contents) error {
		invitation, err := c.Invitation(token)
		if err != nil {
			return err
		}
		if old, err := c.Passkey(credential.ID); err == nil {
			return fault.Input.Errorf("that passkey is already known, as %q", old.Name)
		}
		c.remove(invitation.Name)
		made = Passkey{Name: invitation.Name, User: invitation.User, Created: now.UTC(), Credential: credential}
		c.Passkeys = append(c.Passkeys, made)
		return nil
	})
	return made, err
}

// Used records the counter and flags of a credential after an assertion.
func (s Store) Used(credential webauthn.Credential, now time.Time) error {
	return s.edit(now, func(c *Contents) error {
		p, err := c.Passkey(credential.ID)
		if err == nil {
			p.Credential, p.LastUsed = credential, now.UTC()
		}
		return err
	})
}

// Remove deletes the passkey or the invitation of that name.
func (s Store) Remove(name string, now time.Time) error {
	return s.edit(now, func(c *Contents) error {
		if !c.hasPasskey(name) && !c.hasInvitation(name) {
			return fault.Input.Because(reason.NoSuchPasskey, api.Fields{}, "there is no passkey or open invitation named %q", name)
		}
		c.remove(name)
		return nil
	})
}

// Passkey finds the passkey with a credential id.
func (c Contents) Passkey(id []byte) (*Passkey, error) {
	i := slices.IndexFunc(c.Passkeys, func(p Passkey) bool { return bytes.Equal(p.Credential.ID, id) })
	if i < 0 {
		return nil, ErrUnknown
	}
	return &c.Passkeys[i], nil
}

// Invitation finds the open invitation with a token.
func (c Contents) Invitation(token string) (Invitation, error) {
	i := slices.IndexFunc(c.Invitations, func(i Invitation) bool { return bytes.Equal(i.Digest, digest(token)) })
	if i < 0 {
		return Invitation{}, ErrNoInvitation
	}
	return c.Invitations[i], nil
}

func (c Contents) hasPasskey(name string) bool {
	return slices.ContainsFunc(c.Passkeys, func(p Passkey) bool { return p.Name == name })
}

func (c Contents) hasInvitation(name string) bool {
	return slices.ContainsFunc(c.Invitations, func(i Invitation) bool { return i.Name == name })
}

func (c *Contents) remove(name string) {
	c.Passkeys = slices.DeleteFunc(c.Passkeys, func(p Passkey) bool { return p.Name == name })
	c.Invitations = slices.DeleteFunc(c.Invitations, func(i Invitation) bool { return i.Name == name })
}

func digest(token string) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}
