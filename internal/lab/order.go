package lab

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// KeepOrder makes the link deliver frames in order, as a cable does. A veth queues each
// frame on the CPU that sent it, so one on a busy CPU can be overtaken. It needs real root.
func (k *Link) KeepOrder() error {
	var err error
	for _, end := range []*End{k.A, k.B} {
		err = errors.Join(err, end.Router.receiveOnFirstCPU(end.name), k.lab.hidden.receiveOnFirstCPU(hiddenName(end.port)))
	}
	if err != nil {
		return fmt.Errorf("%s cannot be kept in order: %w", k, err)
	}
	return nil
}

// receiveOnFirstCPU sets receive packet steering, through a sysfs of the namespace that is mounted nowhere.
func (ns *Namespace) receiveOnFirstCPU(name string) error {
	return ns.Do(func() error {
		context, err := unix.Fsopen("sysfs", unix.FSOPEN_CLOEXEC)
		if err != nil {
			return err
		}
		defer unix.Close(context)
		if err := unix.FsconfigCreate(context); err != nil {
			return err
		}
		root, err := unix.Fsmount(context, unix.FSMOUNT_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(root)
		mask, err := unix.Openat(root, "class/net/"+name+"/queues/rx-0/rps_cpus", unix.O_WRONLY|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(mask)
		_, err = unix.Write(mask, []byte("1"))
		return err
	})
}
