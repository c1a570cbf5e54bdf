// Verifies Zircon's receipts, statements and checkpoints with Go's transparency log packages, and
// none of Zircon's code.
//
// Usage: verify KEY FILE...
//
// It prints the index of each receipt. Receipts for entries 0, 1, 2 and so on also rebuild the
// tree, and a file that is a checkpoint must have the root of that tree at its size. For a
// statement it prints the index of each entry, and then "complete" or "unproved".
package main

import (
	"encoding/base64"
	"fmt"
	"log"
	"os"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func field(line, name string) string {
	if !strings.HasPrefix(line, name) {
		log.Fatalf("%q does not begin with %q", line, name)
	}
	return line[len(name):]
}

func parseNumber(text string) int64 {
	number, err := strconv.ParseInt(text, 10, 64)
	check(err)
	return number
}

func parseHash(text string) tlog.Hash {
	hash, err := tlog.ParseHash(text)
	check(err)
	return hash
}

// tlog.ParseTree accepts only the origin of Go's own log.
func openCheckpoint(text string, key note.Verifier) tlog.Tree {
	opened, err := note.Open([]byte(text), note.VerifierList(key))
	check(err)
	lines := strings.Split(field(opened.Text, key.Name()+"\n"), "\n")
	return tlog.Tree{N: parseNumber(lines[0]), Hash: parseHash(lines[1])}
}

func openReceipt(text string, key note.Verifier) (int64, []byte) {
	parts := strings.SplitN(field(text, "c2sp.org/tlog-proof@v1\n"), "\n\n", 2)
	lines := strings.Split(parts[0], "\n")
	leaf, err := base64.StdEncoding.DecodeString(field(lines[0], "extra "))
	check(err)
	index := parseNumber(field(lines[1], "index "))
	var proof tlog.RecordProof
	for _, line := range lines[2:] {
		proof = append(proof, parseHash(line))
	}
	signed := openCheckpoint(parts[1], key)
	check(tlog.CheckRecord(proof, signed.N, signed.Hash, index, tlog.RecordHash(leaf)))
	return index, leaf
}

type tree struct {
	size   int64
	hashes []tlog.Hash
}

func (t *tree) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	var found []tlog.Hash
	for _, index := range indexes {
		found = append(found, t.hashes[index])
	}
	return found, nil
}

func (t *tree) add(leaf []byte) {
	hashes, err := tlog.StoredHashes(t.size, leaf, t)
	check(err)
	t.hashes = append(t.hashes, hashes...)
	t.size++
}

func main() {
	key, err := note.NewVerifier(os.Args[1])
	check(err)
	var rebuilt tree
	for _, path := range os.Args[2:] {
		text, err := os.ReadFile(path)
		check(err)
		if strings.HasPrefix(string(text), "c2sp.org/") {
			index, leaf := openReceipt(string(text), key)
			if index == rebuilt.size {
				rebuilt.add(leaf)
			}
			fmt.Println(index)
			continue
		}
		if strings.HasPrefix(string(text), "zircon statement ") {
			indexes, complete := openStatement(string(text), key)
			for _, index := range indexes {
				fmt.Println(index)
			}
			fmt.Println(map[bool]string{true: "complete", false: "unproved"}[complete])
			continue
		}
		signed := openCheckpoint(string(text), key)
		root, err := tlog.TreeHash(signed.N, &rebuilt)
		check(err)
		if root != signed.Hash {
			log.Fatalf("%s has another root than the receipts' leaves", path)
		}
	}
}
