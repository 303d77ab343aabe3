// Streams demands to the service, and prints the curtailments of the plan that answers them.
package main

//go:generate -command generate protoc -I ../../proto gasservice/v1/gas_service.proto
//go:generate generate --go_out=module=gasclient,Mgasservice/v1/gas_service.proto=gasclient/gasservicev1:.
//go:generate generate --go-grpc_out=module=gasclient,Mgasservice/v1/gas_service.proto=gasclient/gasservicev1:.

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "gasclient/gasservicev1"
)

func main() {
	var ids []string
	flows := map[string]float64{}
	if len(os.Args) < 3 {
		usage()
	}
	for _, pair := range os.Args[2:] {
		id, text, _ := strings.Cut(pair, "=")
		flow, err := strconv.ParseFloat(text, 64)
		if err != nil {
			usage()
		}
		ids, flows[id] = append(ids, id), flow
	}
	plan, err := negotiate(os.Args[1], ids, flows)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	printPlan(plan)
}

func usage() {
	fmt.Fprintln(os.Stderr, "usage: gasclient HOST:PORT DELIVERY=KG_PER_S...")
	os.Exit(2)
}

func negotiate(address string, ids []string, flows map[string]float64) (*pb.Plan, error) {
	connection, err := dial(address)
	if err != nil {
		return nil, err
	}
	defer connection.Close()
	client, ctx := pb.NewGasServiceClient(connection), withToken(context.Background())
	state, err := client.GetState(ctx, &pb.GetStateRequest{})
	if err != nil {
		return nil, err
	}
	revision, err := streamDemands(ctx, client, state, ids, flows)
	if err != nil {
		return nil, err
	}
	if state.Clock == pb.Clock_CLOCK_STEPPED { // on the wall clock a cycle follows by itself
		if _, err := client.Replan(ctx, &pb.ReplanRequest{View: pb.PlanView_PLAN_VIEW_SUMMARY}); err != nil {
			return nil, err
		}
	}
	return planAnswering(ctx, client, state, ids, revision)
}

// Asks for each flow from now to the end of the horizon, and returns the forecast revision that holds them all.
func streamDemands(
	ctx context.Context, client pb.GasServiceClient, state *pb.GetStateResponse, ids []string, flows map[string]float64,
) (revision int64, err error) {
	times := []*timestamppb.Timestamp{state.Time, {Seconds: state.Time.Seconds + state.Horizon.Seconds}}
	stream, err := client.StreamDemands(ctx)
	if err != nil {
		return 0, err
	}
	for _, id := range ids {
		series := &pb.Series{Interpolation: pb.Interpolation_INTERPOLATION_STEP, Times: times, Values: []float64{flows[id]}}
		// If sending fails, Recv says why.
		_ = stream.Send(&pb.StreamDemandsRequest{Demands: []*pb.Demand{{DeliveryId: id, DesiredKgPerS: series}}})
		answer, err := stream.Recv()
		if err != nil {
			return 0, err
		}
		if refusal := answer.GetRefusal(); refusal != nil {
			return 0, fmt.Errorf("refused: %s", refusal.Message)
		}
		revision = answer.GetForecastRevision()
	}
	return revision, stream.CloseSend()
}

// Waits for the first cycle that has seen that forecast revision.
func planAnswering(
	ctx context.Context, client pb.GasServiceClient, state *pb.GetStateResponse, ids []string, forecastRevision int64,
) (*pb.Plan, error) {
	watch, err := client.WatchPlans(ctx, &pb.WatchPlansRequest{
		AfterRevision: &state.LatestRevision, View: pb.PlanView_PLAN_VIEW_CURTAILMENTS, DeliveryIds: ids,
	})
	if err != nil {
		return nil, err
	}
	for {
		event, err := watch.Recv()
		switch {
		case err != nil:
			return nil, err
		case event.GetPlan().GetForecastRevision() >= forecastRevision:
			return event.GetPlan(), nil
		case event.GetFailedCycle().GetForecastRevision() >= forecastRevision:
			return nil, fmt.Errorf("no plan: %s", event.GetFailedCycle().Message)
		}
	}
}

func printPlan(plan *pb.Plan) {
	iso := func(at *timestamppb.Timestamp) string { return at.AsTime().Format(time.RFC3339) }
	fmt.Printf("plan %d: %s, %s\n", plan.Revision, plan.Mode, plan.Verdict)
	for _, cut := range plan.Curtailments {
		cause := "its owner"
		if cut.Cause != nil {
			cause = cut.Cause.Description
		}
		fmt.Printf("delivery %s, %s to %s: %.0f of %.0f kg, limited by %s\n",
			cut.ComponentId, iso(cut.StartTime), iso(cut.EndTime), cut.GrantedKg, cut.DesiredKg, cause)
	}
	if len(plan.Curtailments) == 0 {
		fmt.Println("nothing is curtailed")
	}
}
