package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/term"

	"torpor/internal/account"
	"torpor/internal/tools/setup"
)

// asks reports whether there is someone to ask.
func (s *setupRun) asks() bool {
	keyboard, ok := s.cmd.InOrStdin().(*os.File)
	return ok && isTerminal(keyboard) && !s.yes && !s.dryRun && !s.json
}

func (s *setupRun) say(format string, args ...any) {
	fmt.Fprintf(s.cmd.ErrOrStderr(), format+"\n", args...)
}

func (s *setupRun) ask(prompt string) (string, error) {
	return ask(s.cmd, prompt, (*term.Terminal).ReadLine)
}

// negotiate shows the plan until the owner takes it.
func (s *setupRun) negotiate(survey *setup.Survey) (*setup.Plan, error) {
	for request := s.request; ; {
		plan, refusal := survey.Plan(request)
		if plan != nil {
			if err := s.check(plan); err != nil {
				return nil, err
			}
		}
		err := s.report(s.cmd, nil, func(w io.Writer) {
			if printDrives(w, survey, plan); plan != nil {
				printPlan(w, plan)
			}
		})
		if err != nil {
			return nil, err
		}
		prompt := `Press Enter to take this plan, or type "?" to change it: `
		if names := survey.Erasable(request); refusal == nil && plan.Pool == "" && len(names) > 0 {
			s.say("To use a drive that is not blank, and destroy what it holds, type such as \"erase %s\".", filepath.Base(names[0]))
		} else if refusal != nil {
			s.say("There is no plan: %v.\n\n%s\n", refusal, setup.ChangesHelp)
			prompt = "Type a change, or press Enter to stop: "
		}
		var changed bool
		switch request, changed, err = s.askChange(survey, request, prompt); {
		case err != nil:
			return nil, err
		case changed:
			s.say("")
		case refusal != nil:
			return nil, errors.New("nothing was changed")
		default:
			return plan, s.nameAdmin(plan)
		}
	}
}

func (s *setupRun) askChange(survey *setup.Survey, request setup.Request, prompt string) (_ setup.Request, changed bool, err error) {
	for {
		line, err := s.ask(prompt)
		switch {
		case err != nil || slices.Contains([]string{"", "y", "yes"}, strings.ToLower(line)):
			return request, false, err
		case line == "reset":
			return s.request, true, nil
		case line == "?":
			s.say("Type one of these, as in \"parity sdb sdc\":\n%s", setup.ChangesHelp)
			continue
		}
		next, err := survey.Change(request, line)
		if err == nil {
			return next, true, nil
		}
		s.say("%v", err)
	}
}

func (s *setupRun) check(plan *setup.Plan) error {
	err := s.box.Check(s.cmd.Context(), plan, s.replaceSamba)
	if !errors.Is(err, setup.ErrOwnSamba) || !s.asks() {
		return err
	}
	s.say("This machine's own Samba has shares, and needs the port that Torpor's would use. Its config and files stay.")
	answer, askErr := s.ask(`Type "yes" to have it turned off: `)
	if s.replaceSamba = strings.EqualFold(answer, "yes"); !s.replaceSamba {
		return cmp.Or(askErr, err)
	}
	return s.check(plan)
}

// confirm asks the last questions, and returns the admin's password.
func (s *setupRun) confirm(plan *setup.Plan) (password string, err error) {
	fromFile := s.cmd.Flags().Changed("password-file")
	switch {
	case !s.yes && !s.asks():
		return "", errors.New("nothing was changed, since there is nobody to ask: run this on a terminal, or add --yes to carry out the plan")
	case !plan.WantsPassword():
	case !s.asks() && (plan.Admin == "" || !fromFile):
		return "", errors.New("nothing was changed, since the pool needs its first admin: add --admin NAME and --password-file FILE")
	default:
		if password, err = s.askAdmin(plan, fromFile); err != nil {
			return "", err
		}
	}
	if s.yes {
		return password, nil
	}
	word := "yes"
	if drives := plan.ToFormat(); len(drives) > 0 {
		var nodes []string
		for _, m := range drives {
			nodes = append(nodes, m.Node)
		}
		s.say("\nThis formats %s.", strings.Join(slices.Sorted(slices.Values(nodes)), ", "))
		word = "format"
	}
	answer, err := s.ask(fmt.Sprintf("Type %q to go on: ", word))
	if err == nil && !strings.EqualFold(answer, word) {
		err = fmt.Errorf("the answer was not %q, so nothing was changed", word)
	}
	s.say("")
	return password, err
}

// askAdmin asks for whatever the flags and an earlier run have not said.
func (s *setupRun) askAdmin(plan *setup.Plan, fromFile bool) (password string, err error) {
	if plan.Admin == "" {
		s.say("")
		if plan.Admin, err = s.askName("A user name for you, the first admin", os.Getenv("SUDO_USER"), account.CheckName); err != nil {
			return "", err
		}
	} else if !fromFile {
		s.say("The admin %s needs a password.", plan.Admin)
	}
	for {
		if password, err = s.readPassword(); err != nil && !errors.Is(err, errPasswordsDiffer) {
			return "", err
		}
		if err = cmp.Or(err, plan.CheckAdmin(password)); err == nil {
			break
		}
		if fromFile {
			return "", err
		}
		s.say("%v", err)
	}
	if s.asks() && s.share == "" && !plan.Resumed() {
		plan.Share, err = s.askName("A name for the first share", defaultShare, account.CheckShareName)
	}
	return password, err
}

// askName asks until the answer passes check.
func (s *setupRun) askName(prompt, usual string, check func(string) error) (string, error) {
	if check(usual) == nil {
		prompt += " [" + usual + "]"
	} else {
		usual = ""
	}
	for {
		answer, err := s.ask(prompt + ": ")
		if err != nil {
			return "", err
		}
		name := cmp.Or(answer, usual)
		if err = check(name); err == nil {
			return name, nil
		}
		s.say("%v", err)
	}
}
