package ops

import (
	"torpor/internal/admin"
	"torpor/spindown"
)

const joulesPerKWh = 3.6e6

func describeEnergy(e spindown.Energy, price float64, currency string) admin.Energy {
	saved := (e.AlwaysOnJoules - e.Joules) / joulesPerKWh
	energy := admin.Energy{
		Modelled: true, Since: e.Since.UTC(), Watts: e.Watts, KWh: e.Joules / joulesPerKWh, AlwaysOnKWh: e.AlwaysOnJoules / joulesPerKWh,
		SavedKWh: saved, SavedMoney: saved * price, PricePerKWh: price, Currency: currency, Disks: []admin.DiskEnergy{},
	}
	for _, d := range e.Disks {
		disk := admin.DiskEnergy{
			Path: d.Path, KWh: d.Joules / joulesPerKWh, AlwaysOnKWh: d.AlwaysOnJoules / joulesPerKWh, States: map[string]admin.StateEnergy{},
		}
		for name, state := range d.States {
			disk.States[name] = admin.StateEnergy{Seconds: state.Seconds, KWh: state.Joules / joulesPerKWh}
		}
		energy.Disks = append(energy.Disks, disk)
	}
	return energy
}
