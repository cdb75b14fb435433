// The worked example with one fault, chosen at run time by +fault=NAME, so that one build serves.
module faulty_cordic (
    input wire aclk, aresetn,
    input wire [31:0] s_axis_tdata, input wire s_axis_tvalid, s_axis_tlast, output wire s_axis_tready,
    output reg [31:0] m_axis_tdata, output reg m_axis_tvalid, m_axis_tlast, input wire m_axis_tready
);
    reg [127:0] fault;
    initial if (!$value$plusargs("fault=%s", fault)) fault = "none";

    wire [31:0] data;
    wire valid, last, ready;
    reg [15:0] given, idle;
    reg stalled, started = 0;
    wire deaf = fault == "deaf" && given >= 5;
    wire [31:0] taken = fault == "padding" ? s_axis_tdata ^ (s_axis_tdata[12] ^ s_axis_tdata[11])
                                           : s_axis_tdata;
    assign s_axis_tready = ready && !deaf && (aresetn || fault == "ready_in_reset");
    my_cordic core (
        .aclk(aclk), .aresetn(aresetn || fault == "no_reset" && started),
        .s_axis_tdata(taken), .s_axis_tvalid(s_axis_tvalid && !deaf), .s_axis_tready(ready),
        .s_axis_tlast(s_axis_tlast), .m_axis_tdata(data), .m_axis_tvalid(valid),
        .m_axis_tready(m_axis_tready), .m_axis_tlast(last)
    );

    always @(posedge aclk) begin
        started <= started || aresetn;
        stalled <= aresetn && m_axis_tvalid && !m_axis_tready;
        given <= aresetn ? given + (m_axis_tvalid && m_axis_tready) : 0;
        idle <= aresetn && !valid ? idle + 1 : 0;
        if (fault == "finish" && given == 5) $finish;
    end

    always @* begin
        {m_axis_tdata, m_axis_tvalid, m_axis_tlast} = {data, valid && aresetn, last};
        case (fault)
            "wrong_bit": if (given == 47) m_axis_tdata[16] = !data[16];
            "no_extension": m_axis_tdata[31:28] = 0;
            "no_last": m_axis_tlast = 0;
            "silent": if (given >= 5) m_axis_tvalid = 0;
            "extra": if (idle == 900) m_axis_tvalid = 1;
            "unknown": if (given == 47) m_axis_tdata[11:0] = 12'bx;
            "unknown_valid": if (given == 47) m_axis_tvalid = 1'bx;
            "unknown_idle": if (!valid) m_axis_tdata = 32'bx;
            "changes": if (stalled) m_axis_tdata[0] = !data[0];
            "withdraws": if (stalled && !m_axis_tready) m_axis_tvalid = 0;
            "waits_for_ready": m_axis_tvalid = valid && m_axis_tready;
        endcase
    end
endmodule
