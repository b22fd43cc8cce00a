package main

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/tools/simulate"
)

// completionTimeout keeps a server or a hot disk that hangs from freezing the shell.
const completionTimeout = 2 * time.Second

func completionCommand() *cobra.Command {
	var bare bool
	cmd := &cobra.Command{
		Use:   "completion bash|zsh|fish",
		Short: "Print a script that lets the Tab key complete commands",
		Long: `Print a script that lets the Tab key complete commands, flags, the config's disks, and
the running server's buckets, snapshots, pins, users and keys. bash needs the package bash-completion.`,
		Example: `  source <(torpor completion bash)
  torpor completion bash > /etc/bash_completion.d/torpor
  torpor completion zsh > "${fpath[1]}/_torpor"
  torpor completion fish > ~/.config/fish/completions/torpor.fish`,
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		RunE: func(cmd *cobra.Command, args []string) error {
			root, out := cmd.Root(), cmd.OutOrStdout()
			switch shell := args[0]; {
			case shell == "bash":
				return root.GenBashCompletionV2(out, !bare)
			case shell == "fish":
				return root.GenFishCompletion(out, !bare)
			case shell == "zsh" && bare:
				return root.GenZshCompletionNoDesc(out)
			case shell == "zsh":
				return root.GenZshCompletion(out)
			case bare:
				return root.GenPowerShellCompletion(out)
			}
			return root.GenPowerShellCompletionWithDesc(out)
		},
	}
	cmd.Flags().BoolVar(&bare, "no-descriptions", false, "offer the choices without saying what they do")
	return cmd
}

// addCompletions says what the Tab key offers. Nothing here looks at a cold disk.
func (f *flags) addCompletions(root *cobra.Command) {
	files := cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	dirs := cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
	words := func(words ...string) cobra.CompletionFunc {
		return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
	}
	cold, buckets, policies := f.fromConfig((*config.Config).Cold), f.fromServer(bucketNames), words(simulate.Policies()...)
	users := f.fromServer(userNames)

	// A key is a command, for its arguments, or a command and one of its flags.
	offers := map[string]cobra.CompletionFunc{
		"sleep": cold, "wake": cold,
		"disk add": dirs, "disk add --gear": f.fromConfig(gearNumbers),
		"disk replace": inTurn(f.fromConfig(allDisks), dirs),
		"disk remove":  inTurn(f.fromConfig(removableDisks)),
		"pin":          inTurn(buckets),
		"unpin":        inTurn(f.fromServer(pinNames)),
		"quota":        inTurn(buckets, words("off")),
		"cap":          inTurn(words("off")),
		"key remove":   inTurn(f.fromServer(keyNames)),

		"user add --password-file": files, "user passwd": inTurn(users), "user passwd --password-file": files, "user remove": inTurn(users),
		"share add": inTurn(buckets), "share add --bucket": buckets, "share add --write": users, "share add --read": users, "share remove": inTurn(f.fromServer(shareNames)),

		"snapshot create": inTurn(buckets), "snapshot list": inTurn(buckets), "snapshot keep": inTurn(buckets, words("off")),
		"snapshot remove": f.bucketThenSnapshot, "snapshot restore": f.bucketThenSnapshot,

		"replicate pause": inTurn(buckets), "replicate add": inTurn(buckets), "replicate add --secret-key-file": files, "replicate add --ca-file": files,
		"replicate status": inTurn(buckets), "replicate wait": inTurn(buckets), "replicate resume": inTurn(buckets), "replicate remove": inTurn(buckets),

		"key add --bucket": buckets, "key add --allow-delete": buckets, "key add --secret-key-file": files,
		"import": inTurn(dirs, buckets), "import --secret-key-file": files, "import --ca-file": files,
		"init --hot": dirs, "init --data": dirs, "init --parity": dirs,
		"master-key save": inTurn(files), "master-key load": inTurn(files),
		"salvage": inTurn(dirs, dirs), "salvage --master-key": files, "recover --master-key": files,
		"simulate": inTurn(files), "simulate --html": files, "simulate --synthetic": words(simulate.Workloads()...),
		"simulate --with": policies, "simulate --without": policies,
	}
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	errs := []error{root.MarkPersistentFlagFilename("config", "toml")}
	for place, offer := range offers {
		path, flag, isFlag := strings.Cut(place, " --")
		command, _, err := root.Find(strings.Fields(path))
		if err == nil && isFlag {
			err = command.RegisterFlagCompletionFunc(flag, offer)
		} else if err == nil {
			command.ValidArgsFunction = offer
		}
		errs = append(errs, err)
	}
	if err := errors.Join(errs...); err != nil {
		panic(err) // The table names a command or a flag that does not exist.
	}
}

// inTurn completes each argument in its own way, and offers nothing after the last.
func inTurn(offers ...cobra.CompletionFunc) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) >= len(offers) {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return offers[len(args)](cmd, nil, typed)
	}
}

func (f *flags) fromConfig(list func(*config.Config) []string) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		cfg, err := f.loadConfig()
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		names := slices.DeleteFunc(list(cfg), func(name string) bool {
			return !strings.HasPrefix(name, typed) || slices.Contains(args, name) || !isInert(name)
		})
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

// isInert is false of a name that could steer the terminal, or that a completion script might expand.
func isInert(name string) bool {
	return printable(name) == name && !strings.ContainsAny(name, "$`\\\"'<>|&;(){}*?[]!")
}

func (f *flags) fromServer(list func(context.Context, *admin.Client) ([]string, error)) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		return f.fromConfig(func(cfg *config.Config) []string {
			// Reading a hot disk heeds no context. If it hangs, the end of the process ends this.
			answer := make(chan []string, 1)
			go func() {
				var names []string
				if client, err := admin.Connect(ctx, cfg.Hot.Disks); err == nil {
					names, _ = list(ctx, client) // A prompt is no place for an error.
				}
				answer <- names
			}()
			select {
			case names := <-answer:
				return names
			case <-ctx.Done():
				return nil
			}
		})(cmd, nil, typed)
	}
}

func (f *flags) bucketThenSnapshot(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	return inTurn(f.fromServer(bucketNames), f.fromServer(func(ctx context.Context, client *admin.Client) (names []string, err error) {
		snapshots, err := client.Snapshots(ctx, parsePin(args[0]).Bucket)
		for _, snapshot := range snapshots {
			names = append(names, snapshot.Name)
		}
		return names, err
	}))(cmd, args, typed)
}

func allDisks(cfg *config.Config) []string { return slices.Concat(cfg.Hot.Disks, cfg.Cold()) }

func removableDisks(cfg *config.Config) []string {
	paths := slices.Clone(cfg.Hot.Disks)
	for _, gear := range cfg.Gears {
		paths = append(paths, gear.Data...)
	}
	return paths
}

// gearNumbers includes the one that would start a new gear.
func gearNumbers(cfg *config.Config) (numbers []string) {
	for i := range len(cfg.Gears) + 1 {
		numbers = append(numbers, strconv.Itoa(i+1))
	}
	return numbers
}

func bucketNames(ctx context.Context, client *admin.Client) (names []string, err error) {
	buckets, err := client.Buckets(ctx)
	for _, bucket := range buckets {
		names = append(names, bucket.Name)
	}
	return names, err
}

func pinNames(ctx context.Context, client *admin.Client) (names []string, err error) {
	pins, err := client.Pins(ctx)
	for _, pin := range pins {
		names = append(names, pin.String())
	}
	return names, err
}

func userNames(ctx context.Context, client *admin.Client) (names []string, err error) {
	users, err := client.Users(ctx)
	for _, user := range users {
		names = append(names, user.Name)
	}
	return names, err
}

func shareNames(ctx context.Context, client *admin.Client) (names []string, err error) {
	shares, err := client.Shares(ctx)
	for _, share := range shares {
		names = append(names, share.Bucket)
	}
	return names, err
}

func keyNames(ctx context.Context, client *admin.Client) (names []string, err error) {
	keys, err := client.Keys(ctx)
	for _, key := range keys {
		names = append(names, key.Name)
	}
	return names, err
}
