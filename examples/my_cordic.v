// A hand-written `cordic` block for rapsk256, to hold against the golden vectors:
//
//     rapsk vectors rapsk256 --block cordic -o vectors
//     rapsk verify vectors --block cordic --rtl examples/my_cordic.v
//
// Its pipeline is shorter than the generated one's. Only the bits and their order must agree.

module my_cordic (
    input  wire        aclk,
    input  wire        aresetn,
    input  wire [31:0] s_axis_tdata,   // I in [11:0], Q in [27:16]
    input  wire        s_axis_tvalid,
    output wire        s_axis_tready,
    input  wire        s_axis_tlast,
    output reg  [31:0] m_axis_tdata,   // magnitude in [15:0], phase in [31:16]
    output reg         m_axis_tvalid,
    input  wire        m_axis_tready,
    output reg         m_axis_tlast
);
    localparam STAGES = 13;
    localparam [30:0] INVERSE_GAIN = 19898;
    // In turns, with 18 fraction bits and stage 0 lowest, as in table_arctangent.hex.
    localparam [18*STAGES-1:0] ARCTANGENTS = {
        18'd10, 18'd20, 18'd41, 18'd81, 18'd163, 18'd326, 18'd652,
        18'd1303, 18'd2604, 18'd5188, 18'd10221, 18'd19344, 18'd32768
    };

    // Six guard bits below the sample, and two above it for the gain.
    wire signed [19:0] i = $signed({s_axis_tdata[11:0], 6'b0});
    wire signed [19:0] q = $signed({s_axis_tdata[27:16], 6'b0});

    reg signed [19:0] x[0:STAGES], y[0:STAGES];
    reg [17:0] angle[0:STAGES];
    reg [STAGES:0] valid, last, origin;

    wire [30:0] magnitude = x[STAGES][18:3] * INVERSE_GAIN + (31'd1 << 17);
    wire [17:0] phase = origin[STAGES] ? 18'd0 : angle[STAGES] + 18'd32;

    // The whole pipeline holds still while its output is stalled.
    assign s_axis_tready = m_axis_tready || !m_axis_tvalid;

    integer n;
    always @(posedge aclk) begin
        if (s_axis_tready) begin
            // A half turn brings the left half plane within the stages' reach.
            x[0] <= i < 0 ? -i : i;
            y[0] <= i < 0 ? -q : q;
            angle[0] <= {i < 0, 17'd0};
            for (n = 0; n < STAGES; n = n + 1) begin
                x[n+1] <= y[n] < 0 ? x[n] - (y[n] >>> n) : x[n] + (y[n] >>> n);
                y[n+1] <= y[n] < 0 ? y[n] + (x[n] >>> n) : y[n] - (x[n] >>> n);
                angle[n+1] <= y[n] < 0 ? angle[n] - ARCTANGENTS[18*n+:18]
                                       : angle[n] + ARCTANGENTS[18*n+:18];
            end
            origin <= {origin[STAGES-1:0], i == 0 && q == 0};
            {m_axis_tvalid, valid} <= {valid, s_axis_tvalid};
            {m_axis_tlast, last} <= {last, s_axis_tlast};
            m_axis_tdata <= {{4{phase[17]}}, phase[17:6], 4'b0, magnitude[29:18]};
        end
        if (!aresetn) {m_axis_tvalid, valid} <= 0;
    end
endmodule
