package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const repository = "../.."

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```[a-z]*\n(.*?)^ *```$")
	codeSpan  = regexp.MustCompile("`([^`]+)`")
)

// manual returns the text of each page, by its path in the repository.
func manual(t *testing.T) map[string]string {
	t.Helper()
	pages := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		paths, err := filepath.Glob(filepath.Join(repository, pattern))
		if err != nil || len(paths) == 0 {
			t.Fatalf("no page matches %s: %v", pattern, err)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			pages[strings.TrimPrefix(path, repository+"/")] = string(text)
		}
	}
	return pages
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
	pages := manual(t)
	link := regexp.MustCompile(`(?:\]\(|src=")([^)"]+)`)
	for name, text := range pages {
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
			} else if hasAnchor && !slices.Contains(anchors(pages[path]), anchor) {
				t.Errorf("%s links to %s, but there is no such heading", name, target)
			}
		}
		if name != "README.md" && !strings.Contains(pages["README.md"], "]("+name+")") {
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
	pages := manual(t)
	for name, text := range pages {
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

	listed := commandsShown(pages["docs/commands.md"])
	for _, command := range rootCommand().Commands() {
		if !slices.ContainsFunc(listed, func(words []string) bool { return slices.Index(words, command.Name()) == 0 }) {
			t.Errorf("docs/commands.md lacks %s", command.CommandPath())
		}
	}
}
