package embedded

import (
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// keepLastRecord makes DeleteRecords stop one short. kfake finds a partition's
// end from the records on disk, so one that was emptied would start again at
// offset 0, behind what its readers have committed.
func keepLastRecord(c *kfake.Cluster) {
	c.ControlKey(kmsg.DeleteRecords.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		for _, topic := range req.(*kmsg.DeleteRecordsRequest).Topics {
			for i := range topic.Partitions {
				if p := &topic.Partitions[i]; p.Offset > 0 {
					p.Offset--
				}
			}
		}
		return nil, nil, false
	})
}
