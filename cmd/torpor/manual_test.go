package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"torpor/internal/test/manual"
)

const repository = "../.."

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```[a-z]*\n(.*?)^ *```$")
	codeSpan  = regexp.MustCompile("`([^`]+)`")
)

// pages returns the text of each page, by its path in the repository.
func pages(t *testing.T) map[string]string {
	t.Helper()
	texts := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md"} {
		paths, err := filepath.Glob(filepath.Join(repository, pattern))
		if err != nil || len(paths) == 0 {
			t.Fatalf("no page matches %s: %v", pattern, err)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			texts[strings.TrimPrefix(path, repository+"/")] = string(text)
		}
	}
	return texts
}

// captures returns what the pattern's first group matches, each time.
func captures(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// anchors names a page's headings as GitHub does.
func anchors(page string) []string {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	names := captures(regexp.MustCompile(`(?m)^#+ (.*)$`), codeBlock.ReplaceAllString(page, ""))
	for i, heading := range names {
		names[i] = strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
	}
	return names
}

func TestTheManualsLinksResolve(t *testing.T) {
	texts := pages(t)
	link := regexp.MustCompile(`(?:\]\(|src=")([^)"]+)`)
	for name, text := range texts {
		prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(text, ""), "")
		for _, target := range captures(link, prose) {
			if strings.Contains(target, "://") {
				continue
			}
			file, anchor, hasAnchor := strings.Cut(target, "#")
			path := name
			if file != "" {
				path = filepath.Join(filepath.Dir(name), file)
			}
			if _, err := os.Stat(filepath.Join(repository, path)); err != nil {
				t.Errorf("%s links to %s: %v", name, target, err)
			} else if hasAnchor && !slices.Contains(anchors(texts[path]), anchor) {
				t.Errorf("%s links to %s, but there is no such heading", name, target)
			}
		}
		if name != "README.md" && !strings.Contains(texts["README.md"], "]("+name+")") {
			t.Errorf("the README does not link to %s", name)
		}
	}
}

// commandsShown returns the words after "torpor" in each command that a page sets as code.
func commandsShown(page string) (commands [][]string) {
	code := captures(codeBlock, strings.ReplaceAll(page, "\\\n", ""))
	for _, span := range captures(codeSpan, codeBlock.ReplaceAllString(page, "")) {
		code = append(code, strings.ReplaceAll(span, "\n", " "))
	}
	// A command starts a line or follows an operator, with any of sudo and variables before it.
	command := regexp.MustCompile(`(?m)(?:^|[&|(]) *(?:sudo (?:-u \w+ )?|\w+=\S+ +)*(?:\./)?torpor +([^\n&|<>)#]+)`)
	for _, line := range captures(command, strings.Join(code, "\n")) {
		commands = append(commands, strings.Fields(line))
	}
	return commands
}

func TestTheManualsCommandsAndFlagsExist(t *testing.T) {
	root := rootCommand()
	root.InitDefaultHelpCmd()
	for name, text := range pages(t) {
		for _, words := range commandsShown(text) {
			if len(words) == 0 || words[0] == "COMMAND" {
				continue
			}
			command, rest, err := root.Find(words)
			if err != nil || command.HasSubCommands() && len(rest) > 0 && !strings.HasPrefix(rest[0], "-") {
				t.Errorf("%s shows torpor %s, but there is no such command", name, strings.Join(words, " "))
				continue
			}
			command.InitDefaultHelpFlag()
			for _, word := range rest {
				word, _, _ = strings.Cut(strings.Trim(word, "[]"), "=")
				if flag, ok := strings.CutPrefix(word, "--"); ok && command.Flag(flag) == nil {
					t.Errorf("%s shows %s %s, but there is no such flag", name, command.CommandPath(), word)
				}
			}
		}
	}
}

func TestTheReferenceHasEveryCommand(t *testing.T) {
	root := rootCommand()
	var text strings.Builder
	for _, group := range root.Groups() {
		fmt.Fprintf(&text, "\n## %s\n\n", strings.TrimSuffix(group.Title, ":"))
		for _, top := range root.Commands() {
			for _, command := range append(commandsBelow(top), top) {
				if top.GroupID != group.ID || command.HasSubCommands() {
					continue
				}
				fmt.Fprintf(&text, "- `%s %s`: %s.\n", command.Parent().CommandPath(), command.Use, command.Short)
				command.LocalNonPersistentFlags().VisitAll(func(flag *pflag.Flag) {
					if value, usage := pflag.UnquoteUsage(flag); flag.Name != "json" && !flag.Hidden {
						fmt.Fprintf(&text, "  - `%s`: %s\n", strings.TrimSpace("--"+flag.Name+" "+value), usage)
					}
				})
			}
		}
	}
	manual.Generated(t, repository+"/docs/reference/commands.md", text.String())
}

func TestTheManualStaysShort(t *testing.T) {
	var whole, guides int
	for name, text := range pages(t) {
		words := len(strings.Fields(text))
		if name == "README.md" || strings.HasPrefix(name, "docs/") {
			whole += words
		}
		if name == "docs/tutorial.md" || strings.HasPrefix(name, "docs/guides/") {
			guides += words
		}
	}
	if whole > 39_500 || guides >= 10_000 {
		t.Errorf("the manual has %d words of 39,500, and its tutorial and guides %d of 10,000: cut as much as you add", whole, guides)
	}
}
