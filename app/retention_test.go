package app_test

import (
	"strings"
	"testing"

	"github.com/braid/braid/app"
	"github.com/braid/braid/internal/kafkatest"
)

func TestATopicIsMadeWithItsOwnRetention(t *testing.T) {
	kafkatest.Each(t, func(t *testing.T, k *kafkatest.Cluster) {
		ctx, name := kafkatest.Context(t), k.Name("kept")
		c, err := app.Connect(ctx, app.Brokers(k.Brokers...))
		kafkatest.Must(t, err)
		defer c.Close()

		if err := c.CreateTopic(ctx, name, 1, "retention.ms"); err == nil || !strings.Contains(err.Error(), "want name=value") {
			t.Errorf("a setting with no value: got %v", err)
		}
		kafkatest.Must(t, c.CreateTopic(ctx, name, 1, "retention.ms=-1"))
		configs, err := k.Client.TopicConfigs(ctx, name)
		kafkatest.Must(t, err)
		if got := configs[name]["retention.ms"]; got != "-1" {
			t.Errorf("retention.ms is %q, want -1", got)
		}
	})
}
