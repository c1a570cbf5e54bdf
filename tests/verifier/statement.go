// Statements, as docs/statements.md specifies them.
package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"log"
	"math/bits"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

const blockEntries = 1024

func require(holds bool, what string) {
	if !holds {
		log.Fatal("false statement: " + what)
	}
}

func parseBytes(text string) []byte {
	if text == "-" {
		return nil
	}
	decoded, err := base64.StdEncoding.DecodeString(text)
	check(err)
	return decoded
}

func parseHashes(text string) []tlog.Hash {
	var hashes []tlog.Hash
	for rest := parseBytes(text); len(rest) > 0; rest = rest[tlog.HashSize:] {
		var hash tlog.Hash
		copy(hash[:], rest)
		hashes = append(hashes, hash)
	}
	return hashes
}

func parseTime(text string) int64 {
	parsed, err := time.Parse("2006-01-02T15:04:05.000Z", text)
	check(err)
	return parsed.UnixMilli()
}

func readNumber(from *bytes.Reader) int64 {
	number, err := binary.ReadUvarint(from)
	check(err)
	return int64(number)
}

// A subtree of either tree. Those of the log have no times.
type subtree struct {
	earliest, latest int64
	hash             tlog.Hash
}

func parseNode(text string) subtree {
	encoded := parseBytes(text)
	require(len(encoded) == 48, "a node has 48 bytes")
	node := subtree{earliest: int64(binary.BigEndian.Uint64(encoded)),
		latest: int64(binary.BigEndian.Uint64(encoded[8:]))}
	copy(node.hash[:], encoded[16:])
	return node
}

func joinLog(left, right subtree) subtree {
	return subtree{hash: tlog.NodeHash(left.hash, right.hash)}
}

func joinContents(left, right subtree) subtree {
	input := bytes.NewBuffer([]byte{2})
	for _, child := range []subtree{left, right} {
		check(binary.Write(input, binary.BigEndian, []int64{child.earliest, child.latest}))
		input.Write(child.hash[:])
	}
	parent := subtree{left.earliest, left.latest, sha256.Sum256(input.Bytes())}
	if right.earliest < parent.earliest {
		parent.earliest = right.earliest
	}
	if right.latest > parent.latest {
		parent.latest = right.latest
	}
	return parent
}

// Complete subtrees that cover a tree's leaves from the left, by their first leaf and their size.
type cover struct {
	end    int64
	pieces map[[2]int64]subtree
}

func (c *cover) add(size int64, piece subtree) {
	require(size > 0 && c.end%size == 0, "a subtree is out of line")
	c.pieces[[2]int64{c.end, size}] = piece
	c.end += size
}

// The recursion of RFC 9162.
func (c *cover) root(first, size int64, join func(left, right subtree) subtree) subtree {
	if piece, found := c.pieces[[2]int64{first, size}]; found {
		return piece
	}
	require(size > 1, "a leaf is not covered")
	half := int64(1) << (bits.Len64(uint64(size-1)) - 1)
	return join(c.root(first, half, join), c.root(first+half, size-half, join))
}

func (c *cover) passOver(end int64, hashes []tlog.Hash) {
	for _, hash := range hashes {
		size := int64(1)
		for c.end%(2*size) == 0 && c.end+2*size <= end {
			size *= 2
		}
		c.add(size, subtree{hash: hash})
	}
	require(c.end == end, "the hashes do not reach the next entry")
}

type statement struct {
	name                 string
	origin, since, until int64
	signed               tlog.Tree
	complete, named      bool
	pruned               int64
	contentsRoot         subtree
	log, contents        cover
	listed, shown        []int64
}

func (s *statement) inPeriod(received int64) bool {
	return s.since <= received && received < s.until
}

// Returns when the entry was received, and whether it is about the statement's node.
func (s *statement) readLeaf(leaf []byte) (int64, bool) {
	fields := bytes.NewReader(leaf[2:])
	received := readNumber(fields)
	readNumber(fields) // the gateway
	origin, size := readNumber(fields), readNumber(fields)
	about := origin == s.origin && string(leaf[len(leaf)-fields.Len():][:size]) == s.name
	s.named = s.named || about
	return received, about
}

func (s *statement) readHeading(lines []string, key note.Verifier) {
	require(lines[0] == "zircon statement v1", "another format")
	origin := strings.Fields(field(lines[1], "origin "))
	s.name, s.origin = origin[0], parseNumber(origin[1])
	s.since, s.until = parseTime(field(lines[2], "since ")), parseTime(field(lines[3], "until "))
	checkpoint := string(parseBytes(field(lines[4], "checkpoint ")))
	s.signed = openCheckpoint(checkpoint, key)
	if extension := strings.Split(checkpoint, "\n")[3]; extension != "" {
		words := strings.Fields(field(extension, "contents v1 "))
		s.complete, s.pruned, s.contentsRoot = true, parseNumber(words[0]), parseNode(words[2])
		require(s.until <= s.contentsRoot.latest+1, "the period ends after the log")
	}
}

func (s *statement) readBlock(words []string) {
	list, path := parseBytes(words[3]), parseHashes(words[4])
	for items := bytes.NewReader(list); items.Len() > 0; {
		place, origin, received := readNumber(items), readNumber(items), readNumber(items)
		if origin == s.origin && s.inPeriod(received) {
			s.listed = append(s.listed, s.contents.end*blockEntries+place)
		}
	}
	require(len(path) == 8, "a list has 8 hashes above it")
	hash := tlog.RecordHash(list)
	for level, sibling := range path {
		if s.origin>>level&1 == 1 {
			hash = tlog.NodeHash(sibling, hash)
		} else {
			hash = tlog.NodeHash(hash, sibling)
		}
	}
	s.contents.add(1, subtree{parseNumber(words[1]), parseNumber(words[2]), hash})
}

func (s *statement) readLine(words []string) {
	switch words[0] {
	case "context":
		leaf := parseBytes(words[2])
		check(tlog.CheckRecord(parseHashes(words[3]), s.signed.N, s.signed.Hash,
			parseNumber(words[1]), tlog.RecordHash(leaf)))
		s.readLeaf(leaf)
	case "skip":
		node := parseNode(words[2])
		s.contents.add(1<<parseNumber(words[1]), node)
		require(s.contents.end*blockEntries <= s.pruned || node.latest < s.since ||
			node.earliest >= s.until, "a part of the period is skipped")
	case "block":
		s.readBlock(words)
	case "entry":
		leaf := parseBytes(words[2])
		received, about := s.readLeaf(leaf)
		require(about && s.inPeriod(received), "an entry of another node or time")
		s.log.passOver(parseNumber(words[1]), parseHashes(words[3]))
		s.shown = append(s.shown, s.log.end)
		s.log.add(1, subtree{hash: tlog.RecordHash(leaf)})
	default:
		log.Fatalf("unknown line %q", words[0])
	}
}

// Returns the indexes of the period's entries, and whether the statement proves that they are all.
func openStatement(text string, key note.Verifier) ([]int64, bool) {
	s := statement{log: cover{pieces: map[[2]int64]subtree{}},
		contents: cover{pieces: map[[2]int64]subtree{}}}
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	s.readHeading(lines, key)
	for _, line := range lines[5 : len(lines)-1] {
		s.readLine(strings.Fields(line))
	}
	s.log.passOver(s.signed.N, parseHashes(field(lines[len(lines)-1], "end ")))
	require(s.log.root(0, s.signed.N, joinLog).hash == s.signed.Hash, "another root of the log")
	require(s.named, "no entry names the node")
	if s.complete {
		blocks := (s.signed.N + blockEntries - 1) / blockEntries
		require(s.contents.end == blocks && s.contents.root(0, blocks, joinContents) == s.contentsRoot,
			"another root of the contents")
		require(len(s.listed) == len(s.shown), "an entry is left out")
		for i := range s.listed {
			require(s.listed[i] == s.shown[i], "an entry is not the listed one")
		}
	}
	return s.shown, s.complete
}
