package trail

import (
	"context"
	"slices"

	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/unpack"
)

// readArchive reads an archive's files as it would those of the directory that was packed.
func (s *snapshot) readArchive(ctx context.Context, f *file, r *reading, archive *unpack.Archive) error {
	var names []string
	unread := map[string][]unpack.Member{} // tar can append a later version of a file
	for _, m := range archive.Members {
		names, unread[m.Name] = append(names, m.Name), append(unread[m.Name], m)
	}
	l := listing.OfArchive(names, archive.Dirs, archive.Links)
	l.Join()
	s.warnOfOmitted(f.label()+"/", l)
	for i, t := range l.Trails {
		var files []*file
		for _, name := range t.Files {
			for _, m := range unread[name.Path] {
				member := newFile(name, f.trail)
				member.Path, member.archive = f.label()+"/"+m.Name, f
				member.unpack = func(taps *unpack.Taps) (unpack.Content, error) { return archive.Unpack(m, taps) }
				files = append(files, member)
			}
			delete(unread, name.Path)
		}
		files, err := s.arrange(ctx, files)
		if err != nil {
			return err
		}
		if i == 0 { // as for logrotate's audit.log.1.zip
			files[0].previous = f.previous
		}
		for _, member := range files {
			member.base = r.members * fileRange
			r.members++
			if err := s.read(ctx, member, r); err != nil {
				return err
			}
		}
	}
	r.mark = logline.Mark{} // it is that of a member
	for _, m := range slices.DeleteFunc(archive.Members, func(m unpack.Member) bool { return !r.tapped || unread[m.Name] == nil }) {
		if err := unpack.TapsFor(ctx, f.label()).Skipped(m); err != nil {
			return err
		}
	}
	if archive.Err != nil {
		return &logline.ReadError{Line: -1, Err: archive.Err}
	}
	return nil
}
