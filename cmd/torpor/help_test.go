package main

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestEveryCommandIsExplained(t *testing.T) {
	root := rootCommand()
	// An example ends at a pipe, a redirection, a comment or the gap before its explanation.
	example := regexp.MustCompile(`(?m)(?:^ +(?:sudo )?|&& |\| |<\()torpor ((?:[^\s|&<>)#]+ ?)*)`)
	word := regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)
	for _, command := range append(commandsBelow(root), root) {
		path := command.CommandPath()
		if command.Short == "" || command.Long == "" || !strings.Contains(command.Example, path) {
			t.Errorf("%q needs a Short, a Long and an Example of itself", path)
		}
		if command.Parent() == root && command.GroupID == "" {
			t.Errorf("%q is in no group of arrangeHelp", path)
		}
		if command.Flag("json") == nil && !slices.Contains([]string{"torpor", "torpor serve", "torpor completion"}, path) {
			t.Errorf("%q lacks --json", path)
		}
		text := regexp.MustCompile(`\\\n *`).ReplaceAllString(command.Example, "")
		examples := example.FindAllStringSubmatch(text, -1)
		if len(examples) < strings.Count(text, "\n")+1 {
			t.Errorf("a line of the examples of %q runs no command", path)
		}
		for _, line := range examples {
			args := word.FindAllString(line[1], -1)
			for i := range args {
				args[i] = strings.Trim(args[i], `"'`)
			}
			if err := parse(args); err != nil {
				t.Errorf("the example \"torpor %s\": %v", line[1], err)
			}
		}
	}
}

// parse checks a command line as far as it can without running it.
func parse(args []string) error {
	command, rest, err := rootCommand().Find(args)
	if err != nil {
		return err
	}
	if err := command.ParseFlags(rest); err != nil {
		return err
	}
	return command.ValidateArgs(command.Flags().Args())
}

func TestWrongArgumentsShowTheUsage(t *testing.T) {
	expect(t, "salvage", 1, `usage: torpor salvage PATH OUT`)
	expect(t, "completion csh", 1, `usage: torpor completion bash\|zsh\|fish`)
	expect(t, "flush now", 1, `"torpor flush" takes no arguments, but was given "now"`)
	expect(t, "disk ad", 1, `see "torpor disk --help"`)
}
